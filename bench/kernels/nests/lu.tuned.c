// k tiled: a row panel, a column panel vectorized over i, and a register-tiled update of the rest.

#include "../common/tuned.h"

NOINLINE void factor(double *restrict *restrict a, I n) {
    enum { W = 32 };
    static double t[W][648] ALIGNED;
    for (I k0 = 0; k0 < n; k0 += W) {
        I e = MIN(n, k0 + W), h = n - e;
        for (I i = k0; i < e; i++)
            for (I k = k0; k < i; k++) {
                double *restrict to = a[i], *restrict from = a[k], x = to[k] /= from[k];
                for (I j = k + 1; j < n; j++) to[j] -= x * from[j];
            }
        if (!h) break;
        for (I i = 0; i < h; i++)
            for (I k = 0; k < W; k++) t[k][i] = a[e + i][k0 + k];
        for (I i = 0; i < h; i += 4 * LD)
            for (I j = 0; j < W; j++) {
                VD s[4];
                UNROLLED(v, 4) s[v] = D(t[j][i + v * LD]);
                for (I k = 0; k < j; k++) UNROLLED(v, 4) s[v] -= D(t[k][i + v * LD]) * a[k0 + k][k0 + j];
                UNROLLED(v, 4) D(t[j][i + v * LD]) = s[v] / a[k0 + j][k0 + j];
            }
        for (I i = 0; i < h; i++)
            for (I k = 0; k < W; k++) a[e + i][k0 + k] = t[k][i];
        PRODUCT(double, sub_f64, h, h, W, t[k][i], a[k0 + k][e + j], a[e + i][e + j], 0);
        memset(t, 0, sizeof t);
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
