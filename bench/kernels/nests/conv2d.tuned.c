// x vectorized outside the mask loops, 8 vectors jammed; the last tile overlaps the one before.

#include "../common/tuned.h"

NOINLINE void convolve(I h, I w, I size, float out[restrict h][w], float image[restrict][w + size - 1],
                       float mask[restrict size][size]) {
    for (I y = 0; y < h; y++)
        for (I x0 = 0; x0 < w; x0 += 8 * LF) {
            I x = MIN(x0, w - 8 * LF);
            VF s[8] = {0};
            for (I v = 0; v < size; v++)
                for (I u = 0; u < size; u++) UNROLLED(l, 8) s[l] += F(image[y + v][x + u + l * LF]) * mask[v][u];
            UNROLLED(l, 8) F(out[y][x + l * LF]) = s[l];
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
