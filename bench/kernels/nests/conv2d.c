// 2-D convolution with a mask whose size is known only at run time.

#include "../common/common.h"

NOINLINE void convolve(I h, I w, I size, float out[restrict h][w], float image[restrict][w + size - 1],
                       float mask[restrict size][size]) {
    for (I y = 0; y < h; y++)
        for (I x = 0; x < w; x++) {
            float sum = 0;
            for (I v = 0; v < size; v++)
                for (I u = 0; u < size; u++)
                    sum += image[y + v][x + u] * mask[v][u];
            out[y][x] = sum;
        }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I h = 403 + roll(2), w = 501 + roll(2), size = 7 + 2 * roll(2);
    float (*image)[w + size - 1] = noise_f32((h + size - 1) * (w + size - 1));
    float (*mask)[size] = noise_f32(size * size), (*out)[w] = calloc(h * w, 4);
    for (I r = 0; r < rounds; r++) {
        convolve(h, w, size, out, image, mask);
        image[0][0] += out[1][1];
    }
    printf("%lu\n", digest(0, out, h * w, 4));
    free(image);
    free(mask);
    free(out);
}
