// The next levels are loaded before this vector is stored.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE void advance(float *restrict level, float *restrict fall, const float *restrict inflow, float keep, I n) {
    I i = 0;
    for (; i + 32 < n; i += 32)
        UNROLLED(k, 4) {
            I at = i + 8 * k;
            __m256 next = _mm256_loadu_ps(level + at + 1);
            __m256 here = _mm256_load_ps(level + at) * keep + _mm256_load_ps(inflow + at);
            _mm256_store_ps(level + at, here);
            _mm256_store_ps(fall + at, here - next);
        }
    for (; i < n - 1; i++) {
        level[i] = level[i] * keep + inflow[i];
        fall[i] = level[i] - level[i + 1];
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3000 + roll(50);
    float *level = aligned_zeros(n, sizeof *level);
    for (I i = 0; i < n; i++) level[i] = (float)(1 + roll(1000)) / 100;
    float *fall = aligned_zeros(n, sizeof *fall);
    float *inflow = aligned_zeros(n, sizeof *inflow);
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
