// Square tiles transposed in registers.

#include "../common/tuned.h"

NOINLINE void add_transposed(I m, I n, double b[restrict m][n], double a[restrict n][m]) {
    I m0 = m / 8 * 8, n0 = n / LD * LD;
    for (I i = 0; i < m0; i += 8)
        for (I j = 0; j < n0; j += LD)
            UNROLLED(g, 8 / LD) {
                VD r[LD];
                UNROLLED(l, LD) r[l] = D(a[j + l][i + g * LD]);
                transpose(r);
                UNROLLED(l, LD) D(b[i + g * LD + l][j]) += r[l];
            }
    for (I i = 0; i < m; i++)
        for (I j = i < m0 ? n0 : 0; j < n; j++) b[i][j] += a[j][i];
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I m = 403 + roll(2), n = 901 + roll(2);
    double (*a)[m] = noise_f64(n * m), (*b)[n] = calloc(m * n, 8);
    for (I r = 0; r < rounds; r++)
        add_transposed(m, n, b, a);
    printf("%lu\n", digest(0, b, m * n, 8));
    free(a);
    free(b);
}
