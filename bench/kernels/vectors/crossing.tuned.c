// One branch for four vectors.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE I first_crossing(const float *restrict bid, const float *restrict ask, float margin, I n) {
    I i = 0;
    for (; i + 32 <= n; i += 32) {
        __m256 met[4];
        UNROLLED(k, 4) {
            __m256 offer = _mm256_load_ps(bid + i + 8 * k) + margin;
            met[k] = _mm256_cmp_ps(_mm256_load_ps(ask + i + 8 * k), offer, _CMP_LE_OQ);
        }
        if (_mm256_movemask_ps(_mm256_or_ps(_mm256_or_ps(met[0], met[1]), _mm256_or_ps(met[2], met[3])))) {
            unsigned lanes = 0;
            UNROLLED(k, 4) lanes |= (unsigned)_mm256_movemask_ps(met[k]) << 8 * k;
            return i + __builtin_ctz(lanes);
        }
    }
    for (; i < n; i++)
        if (bid[i] + margin >= ask[i]) return i;
    return -1;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 4000 + roll(50);
    float *bid = aligned_zeros(n, sizeof *bid);
    for (I i = 0; i < n; i++) bid[i] = (float)(9000 + roll(900)) / 100;
    float *ask = aligned_zeros(n, sizeof *ask);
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
