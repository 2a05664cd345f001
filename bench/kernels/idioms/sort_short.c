// Sorts many short arrays of random lengths.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static int compare(const void *a, const void *b) {
    long x = *(const long *)a, y = *(const long *)b;
    return (x > y) - (x < y);
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long longest = atol(argv[1]), rounds = atol(argv[2]);
    uint64_t state = 1;
    long *xs = calloc(longest, sizeof *xs);
    long total = 0;
    for (long round = 0; round < rounds; round++) {
        long len = next_random(&state) % longest + 1;
        for (long i = 0; i < len; i++)
            xs[i] = next_random(&state);
        qsort(xs, len, sizeof *xs, compare);
        for (long i = 0; i < len; i++)
            total += xs[i] ^ i;
    }
    printf("%ld\n", total);
    free(xs);
}
