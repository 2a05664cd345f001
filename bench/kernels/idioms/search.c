// Looks for numbers in an unsorted array, which has about two thirds of them.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static long find(const int32_t *xs, long len, int32_t wanted) {
    for (long i = 0; i < len; i++)
        if (xs[i] == wanted)
            return i;
    return -1;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long len = atol(argv[1]), queries = atol(argv[2]);
    uint64_t state = 1;
    int32_t *xs = malloc(len * sizeof *xs);
    for (long i = 0; i < len; i++)
        xs[i] = next_random(&state) % len;
    long total = 0;
    for (long query = 0; query < queries; query++)
        total += find(xs, len, next_random(&state) % len);
    printf("%ld\n", total);
    free(xs);
}
