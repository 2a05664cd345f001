// Matrix product with flat indices, cell by cell

#include <stdio.h>
#include <stdlib.h>

static void multiply(double *c, const double *a, const double *b, long n) {
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) {
            double total = 0;
            for (long k = 0; k < n; k++)
                total += a[i * n + k] * b[k * n + j];
            c[i * n + j] += total;
        }
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *a = calloc(n * n, sizeof *a), *b = calloc(n * n, sizeof *b), *c = calloc(n * n, sizeof *c);
    for (long i = 0; i < n * n; i++) {
        a[i] = (double)(i % 7);
        b[i] = (double)(i % 5);
    }
    for (long round = 0; round < rounds; round++)
        multiply(c, a, b, n);
    double total = 0;
    for (long i = 0; i < n * n; i++)
        total += c[i];
    printf("%.1f\n", total);
    free(a);
    free(b);
    free(c);
}
