// A loop of a few iterations, run very often. No C programmer would give it to OpenMP

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void damp(double *xs, long n, double target) {
    for (long i = 0; i < n; i++)
        xs[i] = (xs[i] + target) * 0.5;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *xs = calloc(n, sizeof *xs);
    for (long round = 0; round < rounds; round++)
        damp(xs, n, (double)(round & 7));
    printf("%.6f\n", xs[0]);
    free(xs);
}
