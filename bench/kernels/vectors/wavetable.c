// Checked gather: read a wave table with linear interpolation.

#include "../common/common.h"

NOINLINE void render(float *restrict out, const float *restrict phase, const float *restrict table, float scale, I n) {
    for (I i = 0; i < n; i++) {
        float position = phase[i] * scale;
        int32_t k = (int32_t)position;
        float fraction = position - (float)k;
        out[i] = table[k] + fraction * (table[k + 1] - table[k]);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 3072 + roll(8);
    I size = 2048 + roll(2);
    float *out = calloc(n, sizeof *out);
    float *phase = malloc(n * sizeof *phase);
    for (I i = 0; i < n; i++) phase[i] = (float)roll(100000) / 100000;
    float *table = malloc(size * sizeof *table);
    for (I i = 0; i < size; i++) table[i] = (float)(roll(2001) - 1000) / 1000;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        render(out, phase, table, size - 2 - roll(8), n);
        total = total * 31 + f32_bits(out[roll(n)]);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f32_bits(out[i]);
    printf("%lu\n", total);
    free(out);
    free(phase);
    free(table);
}
