// A table gives the lanes of each mask. Whole vectors go to a buffer, so that nothing past the count changes.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE I outliers(int32_t *restrict found, const float *restrict readings, float centre, float limit, I n) {
    static int32_t lanes_of[256][8] ALIGNED;
    if (!lanes_of[2][0])
        for (int mask = 0; mask < 256; mask++)
            for (int lane = 0, kept = 0; lane < 8; lane++)
                if (mask >> lane & 1) lanes_of[mask][kept++] = lane;
    enum { BLOCK = 2048 };
    I count = 0, i = 0;
    __m256i first = _mm256_setzero_si256();
    while (i + 32 <= n) {
        int32_t buffer[BLOCK];
        I kept = 0;
        for (I end = MIN(i + BLOCK, n); i + 32 <= end; i += 32)
            UNROLLED(k, 4) {
                __m256 offset = _mm256_load_ps(readings + i + 8 * k) - centre;
                __m256 distance = _mm256_andnot_ps(_mm256_set1_ps(-0.0f), offset);
                unsigned mask = _mm256_movemask_ps((__m256)(distance > limit));
                __m256i lanes = _mm256_load_si256((const void *)lanes_of[mask]);
                _mm256_storeu_si256((void *)(buffer + kept), _mm256_add_epi32(first, lanes));
                kept += __builtin_popcount(mask);
                first = _mm256_add_epi32(first, _mm256_set1_epi32(8));
            }
        memcpy(found + count, buffer, kept * sizeof *found);
        count += kept;
    }
    for (; i < n; i++)
        if (fabsf(readings[i] - centre) > limit) found[count++] = (int32_t)i;
    return count;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 60000 + roll(50);
    int32_t *found = aligned_zeros(n, sizeof *found);
    float *readings = aligned_zeros(n, sizeof *readings);
    for (I i = 0; i < n; i++) readings[i] = (float)roll(10000) / 100;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        total = total * 31 + (uint64_t)outliers(found, readings, 40 + roll(20), 40, n);
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)found[i];
    printf("%lu\n", total);
    free(found);
    free(readings);
}
