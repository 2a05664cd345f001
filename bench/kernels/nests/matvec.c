// p = A x and q = A' y.

#include "../common/common.h"

NOINLINE void both_ways(double *restrict p, double *restrict q, const double *restrict a, const double *restrict x,
                        const double *restrict y, I m, I n) {
    for (I i = 0; i < m; i++) {
        p[i] = 0;
        for (I j = 0; j < n; j++)
            p[i] += a[i * n + j] * x[j];
    }
    for (I j = 0; j < n; j++) {
        q[j] = 0;
        for (I i = 0; i < m; i++)
            q[j] += a[i * n + j] * y[i];
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I m = 563 + roll(2), n = 621 + roll(2);
    double *a = noise_f64(m * n), *x = noise_f64(n), *y = noise_f64(m), *p = calloc(m, 8), *q = calloc(n, 8);
    for (I r = 0; r < rounds; r++) {
        both_ways(p, q, a, x, y, m, n);
        x[0] += 0.001 * q[1];
        y[0] += 0.001 * p[1];
    }
    printf("%lu\n", digest(digest(0, p, m, 8), q, n, 8));
    free(a);
    free(x);
    free(y);
    free(p);
    free(q);
}
