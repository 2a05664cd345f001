// Heat stencil, in thousands of short steps

#include <stdio.h>
#include <stdlib.h>

static void diffuse(double *next, const double *grid, long n) {
#pragma omp parallel for
    for (long y = 1; y < n - 1; y++)
        for (long x = 1; x < n - 1; x++) {
            long at = y * n + x;
            next[at] = 0.25 * (grid[at - n] + grid[at + n] + grid[at - 1] + grid[at + 1]);
        }
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double *grid = calloc(n * n, sizeof *grid), *next = calloc(n * n, sizeof *next);
    for (long i = 0; i < n * n; i++) {
        grid[i] = (double)(i % 13 + 1);
        next[i] = grid[i];
    }
    for (long round = 0; round < rounds; round++) {
        diffuse(next, grid, n);
        diffuse(grid, next, n);
    }
    double total = 0;
    for (long i = 0; i < n * n; i++)
        total += grid[i];
    printf("%.6f\n", total);
    free(grid);
    free(next);
}
