// Read-ahead: each reach of a canal is updated, then compared with the next, which is not yet.

#include "../common/common.h"

NOINLINE void advance(float *restrict level, float *restrict fall, const float *restrict inflow, float keep, I n) {
    for (I i = 0; i < n - 1; i++) {
        level[i] = level[i] * keep + inflow[i];
        fall[i] = level[i] - level[i + 1];
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3000 + roll(50);
    float *level = malloc(n * sizeof *level);
    for (I i = 0; i < n; i++) level[i] = (float)(1 + roll(1000)) / 100;
    float *fall = calloc(n, sizeof *fall);
    float *inflow = malloc(n * sizeof *inflow);
    for (I i = 0; i < n; i++) inflow[i] = (float)(1 + roll(1000)) / 1000;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        advance(level, fall, inflow, (float)(80 + roll(15)) / 100, n);
        total = total * 31 + f32_bits(fall[roll(n)]);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f32_bits(level[i]);
    for (I i = 0; i < n; i++) total = total * 31 + f32_bits(fall[i]);
    printf("%lu\n", total);
    free(level);
    free(fall);
    free(inflow);
}
