// Mandelbrot's set, whose rows differ in cost

#include <stdio.h>
#include <stdlib.h>

static long escape(double re, double im, long limit) {
    double x = 0, y = 0;
    long n = 0;
    while (n < limit && x * x + y * y <= 4.0) {
        double next = x * x - y * y + re;
        y = 2.0 * x * y + im;
        x = next;
        n++;
    }
    return n;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    long *image = calloc(n * n, sizeof *image), total = 0;
#pragma omp parallel for schedule(dynamic)
    for (long y = 0; y < n; y++)
        for (long x = 0; x < n; x++)
            image[y * n + x] = escape((double)x * 3.0 / (double)n - 2.0, (double)y * 1.5 / (double)n, rounds);
    for (long i = 0; i < n * n; i++)
        total += image[i];
    printf("%ld\n", total);
    free(image);
}
