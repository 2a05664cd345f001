// N-queens by backtracking

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static long place(long row, long n, bool *columns, bool *rising, bool *falling) {
    if (row == n)
        return 1;
    long solutions = 0;
    for (long column = 0; column < n; column++) {
        long up = row + column, down = row - column + n - 1;
        if (!columns[column] && !rising[up] && !falling[down]) {
            columns[column] = rising[up] = falling[down] = true;
            solutions += place(row + 1, n, columns, rising, falling);
            columns[column] = rising[up] = falling[down] = false;
        }
    }
    return solutions;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    bool *columns = calloc(n, 1), *rising = calloc(2 * n, 1), *falling = calloc(2 * n, 1);
    long total = 0;
    for (long round = 0; round < rounds; round++)
        total += place(0, n, columns, rising, falling);
    printf("%ld\n", total);
    free(columns);
    free(rising);
    free(falling);
}
