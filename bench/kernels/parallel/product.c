// Matrix product

#include <stdio.h>
#include <stdlib.h>

static void multiply(double *restrict c, const double *a, const double *b, long n) {
#pragma omp parallel for
    for (long i = 0; i < n; i++)
        for (long k = 0; k < n; k++)
            for (long j = 0; j < n; j++)
                c[i * n + j] += a[i * n + k] * b[k * n + j];
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *a = calloc(n * n, sizeof *a), *b = calloc(n * n, sizeof *b), *c = calloc(n * n, sizeof *c), total = 0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) {
            a[i * n + j] = (double)((i + j) % 7) / 3.0;
            b[i * n + j] = (double)((i + 2 * j) % 5) / 7.0;
        }
    for (long round = 0; round < rounds; round++)
        multiply(c, a, b, n);
    for (long i = 0; i < n * n; i++)
        total += c[i];
    printf("%.6f\n", total);
    free(a);
    free(b);
    free(c);
}
