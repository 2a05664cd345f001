// f32 pow: gamma correction of an image.

#include "../common/common.h"

#include <math.h>

__attribute__((noinline))
void correct(float *restrict out, const float *restrict pixels, float gamma, I n) {
    for (I i = 0; i < n; i++)
        out[i] = 255 * powf(pixels[i], 1 / gamma);
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 16000 + roll(50);
    float *out = calloc(n, sizeof *out);
    float *pixels = malloc(n * sizeof *pixels);
    for (I i = 0; i < n; i++) pixels[i] = (float)roll(4096) / 4095;
    double sampled = 0;
    for (I pass = 0; pass < rounds; pass++) {
        correct(out, pixels, (float)(180 + roll(60)) / 100, n);
        sampled += out[roll(n)];
    }
    double squares = 0;
    for (I i = 0; i < n; i++) squares += (double)out[i] * out[i];
    printf("%.1f %.2f\n", sampled / 100, sqrt(squares / n));
    free(out);
    free(pixels);
}
