// Panels of j outermost and vectorized; k split into the tile's own triangle and a register-tiled rest.

#include "../common/tuned.h"

typedef struct { I rows, cols; double *restrict cells; } Matrix;
static inline double get(const Matrix *a, I i, I j) { return a->cells[i * a->cols + j]; }

NOINLINE void apply_upper(Matrix *restrict b, const Matrix *restrict u) {
    enum { NR = NV * LD };
    static double pu[512 * 512] ALIGNED, pb[512][NR] ALIGNED, t[MR][NR] ALIGNED;
    I n = b->rows, m = b->cols;
    double *rows[MR], *p = pu;
    UNROLLED(r, MR) rows[r] = t[r];
    for (I i = 0; i < n; i += MR)
        for (I k = i + MR; k < n; k++) UNROLLED(r, MR) *p++ = get(u, i + r, k);
    for (I j = 0; j < m; j += NR) {
        I w = MIN(NR, m - j);
        for (I k = 0; k < n; k++) memcpy(pb[k], &b->cells[k * m + j], w * 8);
        p = pu;
        for (I i = 0; i < n; i += MR) {
            I end = MIN(n, i + MR);
            for (I r = i; r < end; r++) {
                VD s[NV] = {0};
                for (I k = r; k < end; k++) UNROLLED(v, NV) s[v] += get(u, r, k) * D(pb[k][v * LD]);
                UNROLLED(v, NV) D(t[r - i][v * LD]) = s[v];
            }
            add_f64(n - end, p, pb[end], rows);
            p += (n - end) * MR;
            for (I r = i; r < end; r++) memcpy(&b->cells[r * m + j], t[r - i], w * 8);
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 451 + roll(2), m = 405 + roll(2);
    Matrix u = {n, n, noise_f64(n * n)};
    Matrix b = {n, m, noise_f64(n * m)};
    for (I r = 0; r < rounds; r++)
        apply_upper(&b, &u);
    printf("%lu\n", digest(0, b.cells, n * m, 8));
    free(u.cells);
    free(b.cells);
}
