// Matrix product in i-j-k order.

#include "../common/common.h"

NOINLINE void multiply(I m, I n, I p, double c[restrict m][n], double a[restrict m][p], double b[restrict p][n]) {
    for (I i = 0; i < m; i++)
        for (I j = 0; j < n; j++) {
            double sum = 0;
            for (I k = 0; k < p; k++)
                sum += a[i][k] * b[k][j];
            c[i][j] = sum;
        }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I m = 385 + roll(2), n = 411 + roll(2), p = 397 + roll(2);
    double (*a)[p] = noise_f64(m * p), (*b)[n] = noise_f64(p * n), (*c)[n] = calloc(m * n, 8);
    for (I r = 0; r < rounds; r++) {
        multiply(m, n, p, c, a, b);
        a[0][0] += c[1][1];
    }
    printf("%lu\n", digest(0, c, m * n, 8));
    free(a);
    free(b);
    free(c);
}
