// A float sum of a few terms, run very often. No C programmer would give it to OpenMP

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static double energy(const double *xs, long n, double shift) {
    double total = 0;
    for (long i = 0; i < n; i++)
        total += (xs[i] + shift) * xs[i];
    return total;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *xs = calloc(n, sizeof *xs), total = 0;
    for (long i = 0; i < n; i++)
        xs[i] = (double)i;
    for (long round = 0; round < rounds; round++)
        total += energy(xs, n, (double)(round & 7));
    printf("%.1f\n", total);
    free(xs);
}
