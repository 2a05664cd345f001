// Spectral norm

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double entry(long i, long j) { return 1.0 / (double)((i + j) * (i + j + 1) / 2 + i + 1); }

static void apply(double *out, const double *v, long n) {
    for (long i = 0; i < n; i++) {
        double total = 0;
        for (long j = 0; j < n; j++)
            total += entry(i, j) * v[j];
        out[i] = total;
    }
}

static void apply_transposed(double *out, const double *v, long n) {
    for (long i = 0; i < n; i++) {
        double total = 0;
        for (long j = 0; j < n; j++)
            total += entry(j, i) * v[j];
        out[i] = total;
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long n = atol(argv[1]);
    double *u = calloc(n, sizeof *u), *v = calloc(n, sizeof *v), *between = calloc(n, sizeof *between);
    for (long i = 0; i < n; i++)
        u[i] = 1;
    for (long round = 0; round < 10; round++) {
        apply(between, u, n);
        apply_transposed(v, between, n);
        apply(between, v, n);
        apply_transposed(u, between, n);
    }
    double above = 0, below = 0;
    for (long i = 0; i < n; i++) {
        above += u[i] * v[i];
        below += v[i] * v[i];
    }
    printf("%.9f\n", sqrt(above / below));
    free(u);
    free(v);
    free(between);
}
