// A dense layer with ReLU: the forward and the backward pass over a batch.

#include "../common/common.h"

typedef struct { I inputs, outputs; float *restrict w, *restrict bias, *restrict dw, *restrict dbias; } Layer;

NOINLINE void forward(const Layer *restrict l, float *restrict y, const float *restrict x, I batch) {
    for (I b = 0; b < batch; b++)
        for (I o = 0; o < l->outputs; o++) {
            float sum = l->bias[o];
            for (I i = 0; i < l->inputs; i++)
                sum += l->w[o * l->inputs + i] * x[b * l->inputs + i];
            y[b * l->outputs + o] = sum > 0 ? sum : 0;
        }
}

NOINLINE void backward(Layer *restrict l, float *restrict dx, const float *restrict x, const float *restrict y,
                       const float *restrict dy, I batch) {
    for (I b = 0; b < batch; b++) {
        for (I i = 0; i < l->inputs; i++)
            dx[b * l->inputs + i] = 0;
        for (I o = 0; o < l->outputs; o++) {
            float g = y[b * l->outputs + o] > 0 ? dy[b * l->outputs + o] : 0;
            l->dbias[o] += g;
            for (I i = 0; i < l->inputs; i++) {
                l->dw[o * l->inputs + i] += g * x[b * l->inputs + i];
                dx[b * l->inputs + i] += g * l->w[o * l->inputs + i];
            }
        }
    }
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
