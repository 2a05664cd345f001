// The second nest interchanged and fused with the first, whose i is vectorized by transposing in registers.

#include "../common/tuned.h"

NOINLINE void both_ways(double *restrict p, double *restrict q, const double *restrict a, const double *restrict x,
                        const double *restrict y, I m, I n) {
    memset(q, 0, n * sizeof(double));
    I i = 0;
    for (; i + 8 <= m; i += 8) {
        VD s[8 / LD] = {0};
        I j = 0;
        for (; j + LD <= n; j += LD) {
            VD t = D(q[j]);
            UNROLLED(g, 8 / LD) {
                VD r[LD];
                UNROLLED(l, LD) r[l] = D(a[(i + g * LD + l) * n + j]);
                UNROLLED(l, LD) t += r[l] * y[i + g * LD + l];
                transpose(r);
                UNROLLED(l, LD) s[g] += r[l] * x[j + l];
            }
            D(q[j]) = t;
        }
        UNROLLED(g, 8 / LD) D(p[i + g * LD]) = s[g];
        for (; j < n; j++)
            UNROLLED(l, 8) {
                p[i + l] += a[(i + l) * n + j] * x[j];
                q[j] += a[(i + l) * n + j] * y[i + l];
            }
    }
    for (; i < m; i++) {
        p[i] = 0;
        for (I j = 0; j < n; j++) {
            p[i] += a[i * n + j] * x[j];
            q[j] += a[i * n + j] * y[i];
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I m = 563 + roll(2), n = 621 + roll(2);
    double *a = noise_f64(m * n), *x = noise_f64(n), *y = noise_f64(m), *p = calloc(m, 8), *q = calloc(n, 8);
    for (I r = 0; r < rounds; r++) {
        both_ways(p, q, a, x, y, m, n);
        x[0] += 0.001 * q[1];
        y[0] += 0.001 * p[1];
    }
    printf("%lu\n", digest(digest(0, p, m, 8), q, n, 8));
    free(a);
    free(x);
    free(y);
    free(p);
    free(q);
}
