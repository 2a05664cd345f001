// The q loops unrolled and x vectorized; the last vector overlaps the one before.

#include "../common/tuned.h"

static const I CX[9] = {0, 1, 0, -1, 0, 1, -1, -1, 1};
static const I CY[9] = {0, 0, 1, 0, -1, 1, 1, -1, -1};
static const double WEIGHT[9] = {4.0 / 9, 1.0 / 9, 1.0 / 9, 1.0 / 9, 1.0 / 9, 1.0 / 36, 1.0 / 36, 1.0 / 36, 1.0 / 36};

NOINLINE void step(double *restrict next, const double *restrict f, I nx, I ny, double omega) {
    for (I y = 1; y < ny - 1; y++)
        for (I x0 = 1; x0 < nx - 1; x0 += LD) {
            I x = MIN(x0, nx - 1 - LD);
            VD cell[9], rho = {0}, ux = {0}, uy = {0};
            UNROLLED(q, 9) {
                cell[q] = D(f[(q * ny + y - CY[q]) * nx + x - CX[q]]);
                rho += cell[q];
                ux += (double)CX[q] * cell[q];
                uy += (double)CY[q] * cell[q];
            }
            ux /= rho;
            uy /= rho;
            UNROLLED(q, 9) {
                VD cu = (double)CX[q] * ux + (double)CY[q] * uy;
                VD eq = WEIGHT[q] * rho * (1.0 + 3.0 * cu + 4.5 * cu * cu - 1.5 * (ux * ux + uy * uy));
                D(next[(q * ny + y) * nx + x]) = cell[q] + omega * (eq - cell[q]);
            }
        }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I nx = 205 + roll(2), ny = 101 + roll(2), cells = 9 * nx * ny;
    double omega = 1.2 + 0.1 * noise(), *a = malloc(cells * 8), *b = malloc(cells * 8);
    for (I q = 0; q < 9; q++)
        for (I i = 0; i < nx * ny; i++) a[q * nx * ny + i] = WEIGHT[q] * (1.0 + 0.05 * noise());
    memcpy(b, a, cells * 8);
    for (I r = 0; r < rounds; r++) {
        step(b, a, nx, ny, omega);
        step(a, b, nx, ny, omega);
    }
    printf("%lu\n", digest(digest(0, a, cells, 8), b, cells, 8));
    free(a);
    free(b);
}
