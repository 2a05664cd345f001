// 4 rows jammed, the copy fused one row behind the sweep, stores aligned.

#include "../common/tuned.h"

// Runs STATEMENT for vectors that cover 1..=n of `row`. All but the first and last are aligned; those overlap.
#define ACROSS(row, STATEMENT)                                                    \
    do {                                                                          \
        I j = 1;                                                                  \
        STATEMENT;                                                                \
        for (j = LD - (uintptr_t)(row) / 8 % LD; j + LD <= n; j += LD) STATEMENT; \
        j = n + 1 - LD;                                                           \
        STATEMENT;                                                                \
    } while (0)
#define AVERAGE(i) (0.25 * (D(u[(i) - 1][j]) + D(u[(i) + 1][j]) + D(u[i][j - 1]) + D(u[i][j + 1])))

NOINLINE void relax(I n, I steps, double u[restrict n + 2][n + 2], double next[restrict n + 2][n + 2]) {
    for (I t = 1; t <= steps; t++) {
        I i = 1;
        for (; i + 3 <= n; i += 4) {
            VD r[4];
            ACROSS(next[i], ({
                UNROLLED(l, 4) r[l] = AVERAGE(i + l);
                UNROLLED(l, 4) D(next[i + l][j]) = r[l];
            }));
            for (I k = MAX(1, i - 1); k < i + 3; k++) ACROSS(u[k], D(u[k][j]) = D(next[k][j]));
        }
        for (I k = i; k <= n; k++) ACROSS(next[k], D(next[k][j]) = AVERAGE(k));
        for (I k = i - 1; k <= n; k++) ACROSS(u[k], D(u[k][j]) = D(next[k][j]));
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
