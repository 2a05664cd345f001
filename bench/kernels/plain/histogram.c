// Histogram of bytes

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static void tally(long *counts, const uint8_t *data, long n) {
    for (long i = 0; i < n; i++)
        counts[data[i]]++;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    uint8_t *data = calloc(n, sizeof *data);
    long *counts = calloc(256, sizeof *counts);
    long seed = 1;
    for (long i = 0; i < n; i++) {
        seed = seed * 48271 % 2147483647;
        data[i] = (uint8_t)(seed >> 8);
    }
    for (long round = 0; round < rounds; round++) {
        data[round % n] = (uint8_t)round;
        tally(counts, data, n);
    }
    long checksum = 0;
    for (long i = 0; i < 256; i++)
        checksum += i * counts[i];
    printf("%ld\n", checksum);
    free(data);
    free(counts);
}
