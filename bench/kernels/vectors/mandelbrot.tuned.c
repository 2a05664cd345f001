// Four vectors of points go on together until all have escaped. Each lane counts while it is inside.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE void escape_row(I *restrict steps, const double *restrict real, double imaginary, I limit, I n) {
    for (I i = 0; i < n; i += 16) {
        I width = MIN(16, n - i), counts[16] ALIGNED;
        double c[16] ALIGNED;
        UNROLLED(lane, 16) c[lane] = real[i + MIN(lane, width - 1)];
        __m256d x[4] = {0}, y[4] = {0};
        __m256i count[4] = {0}, inside[4];
        UNROLLED(k, 4) inside[k] = _mm256_set1_epi64x(-1);
        for (I step = 0; step < limit; step++) {
            UNROLLED(k, 4) {
                __m256d xx = x[k] * x[k], yy = y[k] * y[k];
                inside[k] &= (__m256i)(xx + yy <= 4);
                count[k] -= inside[k];
                y[k] = 2 * x[k] * y[k] + imaginary;
                x[k] = xx - yy + _mm256_load_pd(c + 4 * k);
            }
            if (!_mm256_movemask_pd((__m256d)(inside[0] | inside[1] | inside[2] | inside[3]))) break;
        }
        UNROLLED(k, 4) _mm256_store_si256((void *)(counts + 4 * k), count[k]);
        if (width == 16)
            memcpy(steps + i, counts, sizeof counts);
        else
            memcpy(steps + i, counts, width * sizeof *steps);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 1000 + roll(50);
    I limit = 200 + roll(2);
    I *steps = aligned_zeros(n, sizeof *steps);
    double *real = aligned_zeros(n, sizeof *real);
    for (I i = 0; i < n; i++) real[i] = (double)(3 * i) / (double)n - 2;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        escape_row(steps, real, (double)(roll(2401) - 1200) / 1000, limit, n);
        total = total * 31 + (uint64_t)steps[roll(n)];
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)steps[i];
    printf("%lu\n", total);
    free(steps);
    free(real);
}
