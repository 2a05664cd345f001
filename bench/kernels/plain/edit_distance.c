// Edit distance

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long min(long a, long b) { return a < b ? a : b; }

static long distance(const uint8_t *a, long a_len, const uint8_t *b, long b_len) {
    long *previous = calloc(b_len + 1, sizeof *previous), *current = calloc(b_len + 1, sizeof *current);
    for (long j = 0; j <= b_len; j++)
        previous[j] = j;
    for (long i = 1; i <= a_len; i++) {
        current[0] = i;
        for (long j = 1; j <= b_len; j++) {
            long cost = a[i - 1] == b[j - 1] ? 0 : 1;
            current[j] = min(min(previous[j] + 1, current[j - 1] + 1), previous[j - 1] + cost);
        }
        long *held = previous;
        previous = current;
        current = held;
    }
    long result = previous[b_len];
    free(previous);
    free(current);
    return result;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    uint8_t *a = calloc(n, sizeof *a), *b = calloc(n, sizeof *b);
    long seed = 1, total = 0;
    for (long round = 0; round < rounds; round++) {
        for (long i = 0; i < n; i++) {
            seed = seed * 48271 % 2147483647;
            a[i] = (uint8_t)(seed % 4);
            b[i] = (uint8_t)(seed / 4 % 4);
        }
        total += distance(a, n, b, n);
    }
    printf("%ld\n", total);
    free(a);
    free(b);
}
