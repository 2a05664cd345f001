// Fannkuch: pancake flips over all permutations

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static long count_flips(const long *order, long n) {
    long stack[16] = {0};
    for (long i = 0; i < n; i++)
        stack[i] = order[i];
    long flips = 0;
    while (stack[0] != 0) {
        long low = 0, high = stack[0];
        while (low < high) {
            long held = stack[low];
            stack[low] = stack[high];
            stack[high] = held;
            low++;
            high--;
        }
        flips++;
    }
    return flips;
}

static bool advance(long *order, long *turns, long n) {
    for (long level = 1; level < n; level++) {
        long first = order[0];
        for (long i = 0; i < level; i++)
            order[i] = order[i + 1];
        order[level] = first;
        turns[level]++;
        if (turns[level] <= level)
            return true;
        turns[level] = 0;
    }
    return false;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long n = atol(argv[1]);
    long order[16] = {0}, turns[16] = {0};
    for (long i = 0; i < n; i++)
        order[i] = i;
    long checksum = 0, most = 0, sign = 1;
    do {
        long flips = count_flips(order, n);
        checksum += sign * flips;
        most = flips > most ? flips : most;
        sign = -sign;
    } while (advance(order, turns, n));
    printf("%ld %ld\n", checksum, most);
}
