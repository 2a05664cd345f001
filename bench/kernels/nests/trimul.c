// B = U B in place, for an upper triangular U.

#include "../common/common.h"

typedef struct { I rows, cols; double *restrict cells; } Matrix;
static inline double get(const Matrix *a, I i, I j) { return a->cells[i * a->cols + j]; }
static inline void put(Matrix *a, I i, I j, double x) { a->cells[i * a->cols + j] = x; }

NOINLINE void apply_upper(Matrix *restrict b, const Matrix *restrict u) {
    for (I i = 0; i < b->rows; i++)
        for (I j = 0; j < b->cols; j++) {
            double sum = 0;
            for (I k = i; k < b->rows; k++)
                sum += get(u, i, k) * get(b, k, j);
            put(b, i, j, sum);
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
