// Wrap-around neighbour: the length of each edge of a closed polygon.

#include "../common/common.h"

NOINLINE void edge_lengths(float *restrict length, const float *restrict x, const float *restrict y, I n) {
    for (I i = 0; i < n; i++) {
        I j = (i + 1) % n;
        float dx = x[j] - x[i];
        float dy = y[j] - y[i];
        length[i] = sqrtf(dx * dx + dy * dy);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3000 + roll(50);
    float *length = calloc(n, sizeof *length);
    float *x = malloc(n * sizeof *x);
    for (I i = 0; i < n; i++) x[i] = (float)roll(10000) / 10;
    float *y = malloc(n * sizeof *y);
    for (I i = 0; i < n; i++) y[i] = (float)roll(10000) / 10;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        x[at] = (float)roll(10000) / 10;
        edge_lengths(length, x, y, n);
        total = total * 31 + f32_bits(length[at]);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f32_bits(length[i]);
    printf("%lu\n", total);
    free(length);
    free(x);
    free(y);
}
