// LU by Gaussian elimination without pivoting, on an array of rows.

#include "../common/common.h"

NOINLINE void factor(double *restrict *restrict a, I n) {
    for (I k = 0; k < n; k++)
        for (I i = k + 1; i < n; i++) {
            a[i][k] /= a[k][k];
            for (I j = k + 1; j < n; j++)
                a[i][j] -= a[i][k] * a[k][j];
        }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 613 + roll(2);
    double **a = malloc(n * sizeof *a);
    for (I i = 0; i < n; i++) a[i] = noise_f64(n);
    for (I r = 0; r < rounds; r++) {
        for (I i = 0; i < n; i++) a[i][i] = (double)n;
        factor(a, n);
    }
    uint64_t h = 0;
    for (I i = 0; i < n; i++) h = digest(h, a[i], n, 8);
    printf("%lu\n", h);
    for (I i = 0; i < n; i++) free(a[i]);
    free(a);
}
