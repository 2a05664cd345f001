// Early exit on two arrays: the first tick at which the bid comes within a margin of the ask.

#include "../common/common.h"

NOINLINE I first_crossing(const float *restrict bid, const float *restrict ask, float margin, I n) {
    for (I i = 0; i < n; i++) {
        if (bid[i] + margin >= ask[i]) return i;
    }
    return -1;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 4000 + roll(50);
    float *bid = malloc(n * sizeof *bid);
    for (I i = 0; i < n; i++) bid[i] = (float)(9000 + roll(900)) / 100;
    float *ask = malloc(n * sizeof *ask);
    for (I i = 0; i < n; i++) ask[i] = (float)(10000 + roll(900)) / 100;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        bid[at] = (float)110;
        total = total * 31 + (uint64_t)first_crossing(bid, ask, (float)roll(100) / 100, n);
        bid[at] = (float)(9000 + roll(900)) / 100;
    }
    printf("%lu\n", total);
    free(bid);
    free(ask);
}
