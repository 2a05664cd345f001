// Matrix product with tables

#include <stdio.h>
#include <stdlib.h>

static void multiply(long n, double c[n][n], double a[n][n], double b[n][n]) {
    for (long i = 0; i < n; i++)
        for (long k = 0; k < n; k++)
            for (long j = 0; j < n; j++)
                c[i][j] += a[i][k] * b[k][j];
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    double (*a)[n] = calloc(n, sizeof *a), (*b)[n] = calloc(n, sizeof *b), (*c)[n] = calloc(n, sizeof *c);
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++) {
            a[i][j] = (double)((i + j) % 7);
            b[i][j] = (double)(i * j % 5);
        }
    for (long round = 0; round < rounds; round++)
        multiply(n, c, a, b);
    double total = 0;
    for (long i = 0; i < n; i++)
        for (long j = 0; j < n; j++)
            total += c[i][j];
    printf("%.1f\n", total);
    free(a);
    free(b);
    free(c);
}
