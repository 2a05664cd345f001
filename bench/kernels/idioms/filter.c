// Keeps the half of some random numbers that are below a limit.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

__attribute__((noinline)) static long below(int32_t *kept, const int32_t *xs, long len, int32_t limit) {
    long count = 0;
    for (long i = 0; i < len; i++)
        if (xs[i] < limit)
            kept[count++] = xs[i];
    return count;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long len = atol(argv[1]), rounds = atol(argv[2]);
    uint64_t state = 1;
    int32_t *xs = malloc(len * sizeof *xs);
    for (long i = 0; i < len; i++)
        xs[i] = next_random(&state) % 1024;
    long total = 0;
    for (long round = 0; round < rounds; round++) {
        int32_t *kept = malloc(len * sizeof *kept);
        long count = below(kept, xs, len, 500 + round % 24);
        total += count + kept[round % count];
        free(kept);
    }
    printf("%ld\n", total);
    free(xs);
}
