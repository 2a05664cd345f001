// Argmin: the first offer with the lowest delivered cost.

#include "../common/common.h"

NOINLINE I cheapest(const double *restrict price, const double *restrict shipping, double quantity, I n) {
    I best = 0;
    double lowest = 1e300;
    for (I i = 0; i < n; i++) {
        double cost = price[i] * quantity + shipping[i];
        if (cost < lowest) {
            lowest = cost;
            best = i;
        }
    }
    return best;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 2500 + roll(50);
    double *price = malloc(n * sizeof *price);
    for (I i = 0; i < n; i++) price[i] = (double)(100 + roll(400)) / 4;
    double *shipping = malloc(n * sizeof *shipping);
    for (I i = 0; i < n; i++) shipping[i] = (double)roll(40);
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        price[at] = (double)(100 + roll(400)) / 4;
        total = total * 31 + (uint64_t)cheapest(price, shipping, 1 + roll(9), n);
    }
    printf("%lu\n", total);
    free(price);
    free(shipping);
}
