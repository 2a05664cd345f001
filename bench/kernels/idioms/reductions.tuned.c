// As reductions.c, in four AVX registers at a time.

#include <immintrin.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static double next_sixteenths(uint64_t *state) { return (next_random(state) % 4096 - 2000) / 16.0; }

static double larger(double a, double b) { return a > b ? a : b; }

static double sum(const double *xs, long len) {
    __m256d lanes[4];
    for (int k = 0; k < 4; k++)
        lanes[k] = _mm256_setzero_pd();
    long i = 0;
    for (; i + 16 <= len; i += 16)
        for (int k = 0; k < 4; k++)
            lanes[k] = lanes[k] + _mm256_loadu_pd(xs + i + 4 * k);
    __m256d all = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    double result = (all[0] + all[1]) + (all[2] + all[3]);
    for (; i < len; i++)
        result += xs[i];
    return result;
}

static double dot(const double *xs, const double *ys, long len) {
    __m256d lanes[4];
    for (int k = 0; k < 4; k++)
        lanes[k] = _mm256_setzero_pd();
    long i = 0;
    for (; i + 16 <= len; i += 16)
        for (int k = 0; k < 4; k++)
            lanes[k] = lanes[k] + _mm256_loadu_pd(xs + i + 4 * k) * _mm256_loadu_pd(ys + i + 4 * k);
    __m256d all = (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
    double result = (all[0] + all[1]) + (all[2] + all[3]);
    for (; i < len; i++)
        result += xs[i] * ys[i];
    return result;
}

static double largest(const double *xs, long len) {
    __m256d lanes[4];
    for (int k = 0; k < 4; k++)
        lanes[k] = _mm256_set1_pd(xs[0]);
    long i = 0;
    for (; i + 16 <= len; i += 16)
        for (int k = 0; k < 4; k++)
            lanes[k] = _mm256_max_pd(_mm256_loadu_pd(xs + i + 4 * k), lanes[k]);
    __m256d all = _mm256_max_pd(_mm256_max_pd(lanes[0], lanes[1]), _mm256_max_pd(lanes[2], lanes[3]));
    double result = larger(larger(all[0], all[1]), larger(all[2], all[3]));
    for (; i < len; i++)
        result = larger(xs[i], result);
    return result;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long len = atol(argv[1]), rounds = atol(argv[2]);
    uint64_t state = 1;
    double *xs = malloc(len * sizeof *xs), *ys = malloc(len * sizeof *ys);
    for (long i = 0; i < len; i++)
        xs[i] = next_sixteenths(&state);
    for (long i = 0; i < len; i++)
        ys[i] = next_sixteenths(&state);
    double total = 0;
    for (long round = 0; round < rounds; round++) {
        xs[round % len] = next_sixteenths(&state);
        total += sum(xs, len) + dot(xs, ys, len) + largest(xs, len);
    }
    printf("%.8f\n", total);
    free(xs);
    free(ys);
}
