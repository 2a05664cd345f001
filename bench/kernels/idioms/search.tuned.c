// As search.c, comparing four AVX2 registers at a time.

#include <immintrin.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static __m256i matches(const int32_t *xs, int32_t wanted) {
    return _mm256_cmpeq_epi32(_mm256_loadu_si256((const __m256i *)xs), _mm256_set1_epi32(wanted));
}

static long find(const int32_t *xs, long len, int32_t wanted) {
    long i = 0;
    for (; i + 32 <= len; i += 32)
        if (_mm256_movemask_epi8(matches(xs + i, wanted) | matches(xs + i + 8, wanted) |
                                 matches(xs + i + 16, wanted) | matches(xs + i + 24, wanted)))
            break;
    for (; i + 8 <= len; i += 8) {
        unsigned mask = _mm256_movemask_epi8(matches(xs + i, wanted));
        if (mask)
            return i + __builtin_ctz(mask) / 4;
    }
    for (; i < len; i++)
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
