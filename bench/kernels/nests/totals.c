// Running totals down each column.

#include "../common/common.h"

NOINLINE void running_totals(int32_t *restrict out, const int32_t *restrict a, I rows, I cols) {
    for (I j = 0; j < cols; j++) {
        int32_t total = 0;
        for (I i = 0; i < rows; i++) {
            total += a[i * cols + j];
            out[i * cols + j] = total;
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I rows = 541 + roll(2), cols = 707 + roll(2);
    int32_t *a = malloc(rows * cols * 4), *out = calloc(rows * cols, 4);
    for (I i = 0; i < rows * cols; i++) a[i] = roll(1000);
    for (I r = 0; r < rounds; r++) {
        running_totals(out, a, rows, cols);
        a[r] = out[rows * cols - 1 - r] % 1000;
    }
    printf("%lu\n", digest(0, out, rows * cols, 4));
    free(a);
    free(out);
}
