// As scratch.c, but the array starts in a buffer on the stack and moves to the heap if it outgrows that.

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BUFFER_LENGTH = 64 };

__attribute__((noinline)) static bool is_palindrome(long n) {
    long buffer[BUFFER_LENGTH];
    long *digits = buffer;
    long length = 0, capacity = BUFFER_LENGTH;
    while (n > 0) {
        if (length == capacity) {
            capacity *= 2;
            long *larger = realloc(digits == buffer ? NULL : digits, capacity * sizeof *digits);
            if (!larger)
                abort();
            digits = digits == buffer ? memcpy(larger, buffer, sizeof buffer) : larger;
        }
        digits[length++] = n % 10;
        n /= 10;
    }
    bool same = true;
    for (long i = 0; same && i < length / 2; i++)
        same = digits[i] == digits[length - 1 - i];
    if (digits != buffer)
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
