// An inner loop for each element: escape times along a row of the Mandelbrot set.

#include "../common/common.h"

NOINLINE void escape_row(I *restrict steps, const double *restrict real, double imaginary, I limit, I n) {
    for (I i = 0; i < n; i++) {
        double x = 0.0;
        double y = 0.0;
        I count = 0;
        while (count < limit && x * x + y * y <= 4) {
            double next = x * x - y * y + real[i];
            y = 2 * x * y + imaginary;
            x = next;
            count++;
        }
        steps[i] = count;
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 1000 + roll(50);
    I limit = 200 + roll(2);
    I *steps = calloc(n, sizeof *steps);
    double *real = malloc(n * sizeof *real);
    for (I i = 0; i < n; i++) real[i] = (double)(3 * i) / (double)n - 2;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        escape_row(steps, real, (double)(roll(2401) - 1200) / 1000, limit, n);
        total = total * 31 + (uint64_t)steps[roll(n)];
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)steps[i];
    printf("%lu\n", total);
    free(steps);
    free(real);
}
