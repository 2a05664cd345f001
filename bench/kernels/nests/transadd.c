// B += A'.

#include "../common/common.h"

NOINLINE void add_transposed(I m, I n, double b[restrict m][n], double a[restrict n][m]) {
    for (I i = 0; i < m; i++)
        for (I j = 0; j < n; j++)
            b[i][j] += a[j][i];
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
