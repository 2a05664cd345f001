// `g` expanded, and the passes distributed into three register-tiled products.

#include "../common/tuned.h"

typedef struct { I inputs, outputs; float *restrict w, *restrict bias, *restrict dw, *restrict dbias; } Layer;

NOINLINE void forward(const Layer *restrict l, float *restrict y, const float *restrict x, I batch) {
    I ni = l->inputs, no = l->outputs;
    for (I b = 0; b < batch; b++) memcpy(y + b * no, l->bias, no * 4);
    PRODUCT(float, add_f32, batch, no, ni, x[i * ni + k], l->w[j * ni + k], y[i * no + j], 0);
    for (I i = 0; i < batch * no; i++) y[i] = y[i] > 0 ? y[i] : 0;
}

NOINLINE void backward(Layer *restrict l, float *restrict dx, const float *restrict x, const float *restrict y,
                       const float *restrict dy, I batch) {
    I ni = l->inputs, no = l->outputs;
    float g[batch][no];
    for (I b = 0; b < batch; b++)
        for (I o = 0; o < no; o++) {
            float d = dy[b * no + o];
            l->dbias[o] += g[b][o] = y[b * no + o] > 0 ? d : 0;
        }
    memset(dx, 0, batch * ni * 4);
    PRODUCT(float, add_f32, no, ni, batch, g[k][i], x[k * ni + j], l->dw[i * ni + j], 0);
    PRODUCT(float, add_f32, batch, ni, no, g[i][k], l->w[k * ni + j], dx[i * ni + j], 0);
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I batch = 131 + roll(2), ni = 437 + roll(2), no = 313 + roll(2);
    float *w = noise_f32(no * ni), *bias = noise_f32(no);
    Layer layer = {ni, no, w, bias, calloc(no * ni, 4), calloc(no, 4)};
    float *x = noise_f32(batch * ni), *dy = noise_f32(batch * no);
    float *y = calloc(batch * no, 4), *dx = calloc(batch * ni, 4);
    for (I r = 0; r < rounds; r++) {
        forward(&layer, y, x, batch);
        backward(&layer, dx, x, y, dy, batch);
        x[r] = dx[r];
    }
    uint64_t h = digest(digest(0, y, batch * no, 4), dx, batch * ni, 4);
    printf("%lu\n", digest(digest(h, layer.dw, no * ni, 4), layer.dbias, no, 4));
    free(w);
    free(bias);
    free(layer.dw);
    free(layer.dbias);
    free(x);
    free(dy);
    free(y);
    free(dx);
}
