// The sum, the dot product and the largest of arrays of floats.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static double next_sixteenths(uint64_t *state) { return (next_random(state) % 4096 - 2000) / 16.0; }

static double sum(const double *xs, long len) {
    double total = 0;
    for (long i = 0; i < len; i++)
        total += xs[i];
    return total;
}

static double dot(const double *xs, const double *ys, long len) {
    double total = 0;
    for (long i = 0; i < len; i++)
        total += xs[i] * ys[i];
    return total;
}

static double largest(const double *xs, long len) {
    double best = xs[0];
    for (long i = 1; i < len; i++)
        if (xs[i] > best)
            best = xs[i];
    return best;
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
