// The last edges, of which one wraps around, are apart.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE void edge_lengths(float *restrict length, const float *restrict x, const float *restrict y, I n) {
    I i = 0;
    for (; i + 16 < n; i += 16)
        UNROLLED(k, 2) {
            I at = i + 8 * k;
            __m256 dx = _mm256_loadu_ps(x + at + 1) - _mm256_load_ps(x + at);
            __m256 dy = _mm256_loadu_ps(y + at + 1) - _mm256_load_ps(y + at);
            _mm256_store_ps(length + at, _mm256_sqrt_ps(dx * dx + dy * dy));
        }
    for (; i < n; i++) {
        I j = i + 1 < n ? i + 1 : 0;
        float dx = x[j] - x[i], dy = y[j] - y[i];
        length[i] = sqrtf(dx * dx + dy * dy);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3000 + roll(50);
    float *length = aligned_zeros(n, sizeof *length);
    float *x = aligned_zeros(n, sizeof *x);
    for (I i = 0; i < n; i++) x[i] = (float)roll(10000) / 10;
    float *y = aligned_zeros(n, sizeof *y);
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
