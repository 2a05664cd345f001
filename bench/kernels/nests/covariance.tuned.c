// Means interchanged; zeroing, division and mirror distributed; triangular register tiles, centred while packing.

#include "../common/tuned.h"

NOINLINE void covariance(I n, I m, double cov[restrict m][m], double *restrict mean, double data[restrict n][m]) {
    memset(mean, 0, m * sizeof(double));
    for (I k = 0; k < n; k++)
        for (I j = 0; j < m; j++) mean[j] += data[k][j];
    for (I j = 0; j < m; j++) mean[j] /= (double)n;
    for (I i = 0; i < m; i++) memset(cov[i], 0, (i + 1) * sizeof(double));
    PRODUCT(double, add_f64, m, m, n, data[k][i] - mean[i], data[k][j] - mean[j], cov[i][j], 1);
    for (I i = 0; i < m; i++) {
        for (I j = 0; j <= i; j++) cov[i][j] /= (double)(n - 1);
        for (I j = 0; j < i; j++) cov[j][i] = cov[i][j];
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 601 + roll(2), m = 363 + roll(2);
    double (*data)[m] = noise_f64(n * m), *mean = calloc(m, 8), (*cov)[m] = calloc(m * m, 8);
    for (I r = 0; r < rounds; r++) {
        covariance(n, m, cov, mean, data);
        data[0][0] += cov[1][0];
    }
    printf("%lu\n", digest(digest(0, cov, m * m, 8), mean, m, 8));
    free(data);
    free(mean);
    free(cov);
}
