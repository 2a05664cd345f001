// Jacobi relaxation of Laplace's equation: a sweep and a copy back in each step.

#include "../common/common.h"

NOINLINE void relax(I n, I steps, double u[restrict n + 2][n + 2], double next[restrict n + 2][n + 2]) {
    for (I t = 1; t <= steps; t++) {
        for (I i = 1; i <= n; i++)
            for (I j = 1; j <= n; j++)
                next[i][j] = 0.25 * (u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1]);
        for (I i = 1; i <= n; i++)
            for (I j = 1; j <= n; j++)
                u[i][j] = next[i][j];
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 563 + roll(2), steps = rounds + roll(2), cells = (n + 2) * (n + 2);
    double (*u)[n + 2] = noise_f64(cells), (*next)[n + 2] = calloc(cells, 8);
    relax(n, steps, u, next);
    printf("%lu\n", digest(digest(0, u, cells, 8), next, cells, 8));
    free(u);
    free(next);
}
