// Arms that each store: post each amount to the credit or the debit column.

#include "../common/common.h"

NOINLINE void post(double *restrict credit, double *restrict debit, const double *restrict amount, double fee, I n) {
    for (I i = 0; i < n; i++) {
        double net = amount[i] - fee;
        if (net >= 0)
            credit[i] += net;
        else
            debit[i] -= net;
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 12000 + roll(50);
    double *credit = calloc(n, sizeof *credit);
    double *debit = calloc(n, sizeof *debit);
    double *amount = malloc(n * sizeof *amount);
    for (I i = 0; i < n; i++) amount[i] = (double)(roll(20001) - 10000) / 100;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        post(credit, debit, amount, (double)roll(2000) / 100, n);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f64_bits(credit[i]);
    for (I i = 0; i < n; i++) total = total * 31 + f64_bits(debit[i]);
    printf("%lu\n", total);
    free(credit);
    free(debit);
    free(amount);
}
