// Running maximum: the peak level of an audio block.

#include "../common/common.h"

NOINLINE float peak_level(const float *restrict samples, I n) {
    float peak = 0;
    for (I i = 0; i < n; i++) {
        float level = fabsf(samples[i]);
        if (level > peak) peak = level;
    }
    return peak;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 6000 + roll(50);
    float *samples = malloc(n * sizeof *samples);
    for (I i = 0; i < n; i++) samples[i] = (float)(roll(60001) - 30000) / 30000;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        samples[at] = (float)(roll(60001) - 30000) / 29000;
        total = total * 31 + f32_bits(peak_level(samples, n));
    }
    printf("%lu\n", total);
    free(samples);
}
