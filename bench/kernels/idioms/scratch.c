// A hot function that collects a number's digits in a growing array.

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static bool is_palindrome(long n) {
    long *digits = NULL;
    long length = 0, capacity = 0;
    while (n > 0) {
        if (length == capacity) {
            capacity = capacity ? 2 * capacity : 8;
            digits = realloc(digits, capacity * sizeof *digits);
            if (!digits)
                abort();
        }
        digits[length++] = n % 10;
        n /= 10;
    }
    bool same = true;
    for (long i = 0; same && i < length / 2; i++)
        same = digits[i] == digits[length - 1 - i];
    free(digits);
    return same;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long limit = atol(argv[1]);
    long count = 0;
    for (long n = 1; n < limit; n++)
        count += is_palindrome(n);
    printf("%ld\n", count);
}
