// Pairs of bytes are multiplied and added, as 77 r + 51 g and 99 g + 29 b, neither of which saturates.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE void to_gray(uint8_t *restrict gray, const uint8_t *restrict rgb, I n) {
    const __m256i pairs = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 3, 4, 6, 7, 9, 10, 1, 2, 4, 5, 7, 8, 10, 11));
    const __m256i weights = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(77, 51, 77, 51, 77, 51, 77, 51, 99, 29, 99, 29, 99, 29, 99, 29));
    I i = 0;
    // The last load reads four bytes past its pixels.
    for (; i + 34 <= n; i += 32) {
        __m256i terms[4], sums[2];
        UNROLLED(k, 4) {
            const uint8_t *from = rgb + 3 * i + 12 * k;
            __m256i bytes = _mm256_loadu2_m128i((const void *)(from + 48), (const void *)from);
            terms[k] = _mm256_maddubs_epi16(_mm256_shuffle_epi8(bytes, pairs), weights);
        }
        UNROLLED(k, 2) {
            __m256i p = terms[2 * k], q = terms[2 * k + 1];
            __m256i sum = _mm256_add_epi16(_mm256_unpacklo_epi64(p, q), _mm256_unpackhi_epi64(p, q));
            sums[k] = _mm256_srli_epi16(_mm256_add_epi16(sum, _mm256_set1_epi16(128)), 8);
        }
        _mm256_store_si256((void *)(gray + i), _mm256_packus_epi16(sums[0], sums[1]));
    }
    for (; i < n; i++) gray[i] = (uint8_t)((77 * rgb[3 * i] + 150 * rgb[3 * i + 1] + 29 * rgb[3 * i + 2] + 128) >> 8);
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 30000 + roll(50);
    uint8_t *gray = aligned_zeros(n, sizeof *gray);
    uint8_t *rgb = aligned_zeros(3 * n, sizeof *rgb);
    for (I i = 0; i < 3 * n; i++) rgb[i] = (uint8_t)roll(256);
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        rgb[3 * at] = (uint8_t)roll(256);
        to_gray(gray, rgb, n);
        total = total * 31 + (uint64_t)gray[at];
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)gray[i];
    printf("%lu\n", total);
    free(gray);
    free(rgb);
}
