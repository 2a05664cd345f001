// Blends one array into another, over and over. Both fit in the second-level cache.

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void blend(float *y, const float *x, long n, float weight) {
    for (long i = 0; i < n; i++)
        y[i] = y[i] * (1 - weight) + x[i] * weight;
}

int main(void) {
    long n = 4099;
    float *x = calloc(n, sizeof *x);
    float *y = calloc(n, sizeof *y);
    if (!x || !y)
        abort();
    for (long i = 0; i < n; i++)
        x[i] = (float)(i % 97 + 1);
    for (long round = 0; round < 1000000; round++) {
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
