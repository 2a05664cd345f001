// Four vectors of running maximums.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE float peak_level(const float *restrict samples, I n) {
    __m256 highest[4] = {0};
    I i = 0;
    for (; i + 32 <= n; i += 32)
        UNROLLED(k, 4) {
            __m256 level = _mm256_andnot_ps(_mm256_set1_ps(-0.0f), _mm256_load_ps(samples + i + 8 * k));
            highest[k] = _mm256_max_ps(level, highest[k]);
        }
    __m256 all = _mm256_max_ps(_mm256_max_ps(highest[0], highest[1]), _mm256_max_ps(highest[2], highest[3]));
    float peak = 0;
    UNROLLED(lane, 8) peak = MAX(all[lane], peak);
    for (; i < n; i++) peak = MAX(fabsf(samples[i]), peak);
    return peak;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 6000 + roll(50);
    float *samples = aligned_zeros(n, sizeof *samples);
    for (I i = 0; i < n; i++) samples[i] = (float)(roll(60001) - 30000) / 30000;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        samples[at] = (float)(roll(60001) - 30000) / 29000;
        total = total * 31 + f32_bits(peak_level(samples, n));
    }
    printf("%lu\n", total);
    free(samples);
}
