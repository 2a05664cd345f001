// Sieve of Eratosthenes

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static long count_primes(long limit) {
    bool *composite = calloc(limit + 1, sizeof *composite);
    for (long i = 2; i * i <= limit; i++)
        if (!composite[i])
            for (long j = i * i; j <= limit; j += i)
                composite[j] = true;
    long primes = 0;
    for (long i = 2; i <= limit; i++)
        if (!composite[i])
            primes++;
    free(composite);
    return primes;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long limit = atol(argv[1]), rounds = atol(argv[2]);
    long total = 0;
    for (long round = 0; round < rounds; round++)
        total += count_primes(limit + round);
    printf("%ld\n", total);
}
