// C = alpha A B' + beta C.

#include "../common/common.h"

NOINLINE void update(double *restrict c, const double *restrict a, const double *restrict b, I m, I n, I p,
                     double alpha, double beta) {
    for (I i = 0; i < m; i++)
        for (I j = 0; j < n; j++) {
            double dot = 0;
            for (I k = 0; k < p; k++)
                dot += a[i * p + k] * b[j * p + k];
            c[i * n + j] = alpha * dot + beta * c[i * n + j];
        }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I m = 353 + roll(2), n = 379 + roll(2), p = 421 + roll(2);
    double *a = noise_f64(m * p), *b = noise_f64(n * p), *c = noise_f64(m * n);
    double alpha = 1.5 + noise(), beta = 0.5 + 0.25 * noise();
    for (I r = 0; r < rounds; r++)
        update(c, a, b, m, n, p, alpha, beta);
    printf("%lu\n", digest(0, c, m * n, 8));
    free(a);
    free(b);
    free(c);
}
