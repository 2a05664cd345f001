// Blend of two arrays

#include <stdio.h>
#include <stdlib.h>

static void blend(float *y, const float *x, long n, float weight) {
    for (long i = 0; i < n; i++)
        y[i] = y[i] * (1 - weight) + x[i] * weight;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    float *x = calloc(n, sizeof *x);
    float *y = calloc(n, sizeof *y);
    for (long i = 0; i < n; i++)
        x[i] = (float)(i % 97 + 1);
    for (long round = 0; round < rounds; round++) {
        blend(y, x, n, (float)(round % 7 + 1) / 16);
        x[round % n] += 1;
    }
    double total = 0;
    for (long i = 0; i < n; i++)
        total += y[i];
    printf("%.3f\n", total);
    free(x);
    free(y);
}
