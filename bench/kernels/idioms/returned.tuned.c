// As returned.c, but the caller passes a buffer on its stack that is known to be large enough.

#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 1000, MOST_NEIGHBOURS = 4 };

__attribute__((noinline)) static long neighbours(long x, long y, long cells[MOST_NEIGHBOURS]) {
    long length = 0;
    if (x > 0)
        cells[length++] = y * SIDE + x - 1;
    if (x < SIDE - 1)
        cells[length++] = y * SIDE + x + 1;
    if (y > 0)
        cells[length++] = (y - 1) * SIDE + x;
    if (y < SIDE - 1)
        cells[length++] = (y + 1) * SIDE + x;
    return length;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long rounds = atol(argv[1]);
    long total = 0;
    for (long round = 0; round < rounds; round++)
        for (long y = 0; y < SIDE; y++)
            for (long x = 0; x < SIDE; x++) {
                long cells[MOST_NEIGHBOURS];
                long length = neighbours(x, y, cells);
                for (long i = 0; i < length; i++)
                    total += cells[i] ^ round;
            }
    printf("%ld\n", total);
}
