// Interleaved channels: RGB bytes to gray.

#include "../common/common.h"

NOINLINE void to_gray(uint8_t *restrict gray, const uint8_t *restrict rgb, I n) {
    for (I i = 0; i < n; i++) {
        int32_t r = rgb[3 * i];
        int32_t g = rgb[3 * i + 1];
        int32_t b = rgb[3 * i + 2];
        gray[i] = (uint8_t)((77 * r + 150 * g + 29 * b + 128) >> 8);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 30000 + roll(50);
    uint8_t *gray = calloc(n, sizeof *gray);
    uint8_t *rgb = malloc(3 * n * sizeof *rgb);
    for (I i = 0; i < 3 * n; i++) rgb[i] = (uint8_t)roll(256);
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        rgb[3 * at] = (uint8_t)roll(256);
        to_gray(gray, rgb, n);
        total = total * 31 + (uint64_t)gray[at];
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)gray[i];
    printf("%lu\n", total);
    free(gray);
    free(rgb);
}
