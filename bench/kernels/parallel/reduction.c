// A float sum. Each program adds in an order of its own, so few digits are printed

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *xs = calloc(n, sizeof *xs), total = 0;
    for (long i = 0; i < n; i++)
        xs[i] = (double)(i % 1000) / 1000.0;
    for (long round = 0; round < rounds; round++) {
        double shift = (double)(round + 1);
#pragma omp parallel for reduction(+ : total)
        for (long i = 0; i < n; i++)
            total += sqrt(xs[i] + shift);
    }
    printf("%.4f\n", total / (double)(n * rounds));
    free(xs);
}
