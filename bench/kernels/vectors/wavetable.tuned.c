// A block's indices are checked together. Then one load of 64 bits gets each element with the next.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE void render(float *restrict out, const float *restrict phase, const float *restrict table, float scale, I n,
                     I size) {
    enum { BLOCK = 128 };
    I i = 0;
    for (; i + BLOCK <= n; i += BLOCK) {
        uint32_t indices[BLOCK] ALIGNED;
        float fractions[BLOCK] ALIGNED;
        __m256i greatest = _mm256_setzero_si256();
        UNROLLED(v, BLOCK / 8) {
            __m256 position = _mm256_load_ps(phase + i + 8 * v) * scale;
            __m256i k = _mm256_cvttps_epi32(position);
            greatest = _mm256_max_epu32(greatest, k);
            _mm256_store_si256((void *)(indices + 8 * v), k);
            _mm256_store_ps(fractions + 8 * v, position - _mm256_cvtepi32_ps(k));
        }
        __m256i last = _mm256_set1_epi32((int32_t)size - 2);
        if (size < 2 || ~_mm256_movemask_epi8(_mm256_cmpeq_epi32(_mm256_max_epu32(greatest, last), last))) break;
        __asm__("" : "+m"(indices));  // loading an index costs less than extracting it
        for (int j = 0; j < BLOCK; j += 8) {
            __m256 pairs[2];
            UNROLLED(half, 2) {
                double p[4];
                UNROLLED(q, 4) memcpy(&p[q], table + indices[j + 2 * half + q % 2 + q / 2 * 4], sizeof *p);
                pairs[half] = (__m256)_mm256_setr_pd(p[0], p[1], p[2], p[3]);
            }
            __m256 low = _mm256_shuffle_ps(pairs[0], pairs[1], 0x88);
            __m256 high = _mm256_shuffle_ps(pairs[0], pairs[1], 0xdd);
            _mm256_store_ps(out + i + j, low + _mm256_load_ps(fractions + j) * (high - low));
        }
    }
    for (; i < n; i++) {
        float position = phase[i] * scale;
        int32_t k = (int32_t)position;
        if (k < 0 || k >= size - 1) abort();
        out[i] = table[k] + (position - (float)k) * (table[k + 1] - table[k]);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3072 + roll(8);
    I size = 2048 + roll(2);
    float *out = aligned_zeros(n, sizeof *out);
    float *phase = aligned_zeros(n, sizeof *phase);
    for (I i = 0; i < n; i++) phase[i] = (float)roll(100000) / 100000;
    float *table = aligned_zeros(size, sizeof *table);
    for (I i = 0; i < size; i++) table[i] = (float)(roll(2001) - 1000) / 1000;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        render(out, phase, table, size - 2 - roll(8), n, size);
        total = total * 31 + f32_bits(out[roll(n)]);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f32_bits(out[i]);
    printf("%lu\n", total);
    free(out);
    free(phase);
    free(table);
}
