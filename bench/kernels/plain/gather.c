// Sum of the elements that another array picks

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static int32_t pick(const int32_t *values, const int32_t *order, long n) {
    int32_t total = 0;
    for (long i = 0; i < n; i++)
        total += values[order[i]];
    return total;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    int32_t *values = calloc(n, sizeof *values), *order = calloc(n, sizeof *order);
    for (long i = 0; i < n; i++) {
        values[i] = (int32_t)(i % 100);
        order[i] = (int32_t)(i * 41 % n);
    }
    long total = 0;
    for (long round = 0; round < rounds; round++) {
        values[round % n] += 1;
        total += pick(values, order, n);
    }
    printf("%ld\n", total);
    free(values);
    free(order);
}
