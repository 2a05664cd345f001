// f32 tanh: the GELU activation.

#include "../common/common.h"

#include <math.h>

__attribute__((noinline))
void gelu(float *restrict out, const float *restrict input, float bias, I n) {
    for (I i = 0; i < n; i++) {
        float x = input[i] + bias;
        out[i] = 0.5f * x * (1 + tanhf(0.7978846f * (x + 0.044715f * x * x * x)));
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 8000 + roll(50);
    float *out = calloc(n, sizeof *out);
    float *input = malloc(n * sizeof *input);
    for (I i = 0; i < n; i++) input[i] = (float)(roll(8001) - 4000) / 1000;
    double sampled = 0;
    for (I pass = 0; pass < rounds; pass++) {
        gelu(out, input, (float)roll(100) / 100, n);
        sampled += out[roll(n)];
    }
    double squares = 0;
    for (I i = 0; i < n; i++) squares += (double)out[i] * out[i];
    printf("%.1f %.2f\n", sampled, sqrt(squares / n));
    free(out);
    free(input);
}
