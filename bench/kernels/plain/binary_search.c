// Binary search

#include <stdio.h>
#include <stdlib.h>

static long lower_bound(const long *sorted, long n, long key) {
    long low = 0, high = n;
    while (low < high) {
        long middle = (low + high) / 2;
        if (sorted[middle] < key)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), queries = atol(argv[2]);
    long *sorted = calloc(n, sizeof *sorted);
    for (long i = 0; i < n; i++)
        sorted[i] = 3 * i + i % 3;
    long seed = 1, total = 0;
    for (long query = 0; query < queries; query++) {
        seed = seed * 48271 % 2147483647;
        total += lower_bound(sorted, n, seed % (3 * n));
    }
    printf("%ld\n", total);
    free(sorted);
}
