// The twin of common.co.

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t I;
#define NOINLINE __attribute__((noinline))

static uint64_t state = 1;
NOINLINE static I roll(I n) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (I)(state >> 33) % n;
}

static inline double noise(void) { return (double)(roll(2000001) - 1000000) / 1000003.0; }

static inline void *noise_f64(I n) {
    double *a = malloc(n * sizeof *a);
    for (I i = 0; i < n; i++) a[i] = noise();
    return a;
}

static inline void *noise_f32(I n) {
    float *a = malloc(n * sizeof *a);
    for (I i = 0; i < n; i++) a[i] = (float)noise();
    return a;
}

static inline uint32_t f32_bits(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

static inline uint64_t f64_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

// Hashes n elements of `size` bytes, 4 or 8.
static inline uint64_t digest(uint64_t h, const void *xs, I n, size_t size) {
    for (I i = 0; i < n; i++) {
        uint64_t bits = 0;
        memcpy(&bits, (const char *)xs + i * size, size);
        h = (h ^ bits) * 6364136223846793005u + 1;
        h ^= h >> 32;
    }
    return h;
}
