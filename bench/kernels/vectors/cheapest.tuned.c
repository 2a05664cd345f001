// Each lane keeps its least cost and the block that it came from. Only the winning block is searched for the index.

#include <immintrin.h>

#include "../common/tuned.h"

NOINLINE I cheapest(const double *restrict price, const double *restrict shipping, double quantity, I n) {
    __m256d least = _mm256_set1_pd(1e300), block = _mm256_setzero_pd(), here = block;
    I i = 0;
    for (; i + 32 <= n; i += 32, here += 32) {
        __m256d low[2] = {_mm256_set1_pd(1e300), _mm256_set1_pd(1e300)};
        UNROLLED(k, 8) {
            __m256d cost = _mm256_load_pd(price + i + 4 * k) * quantity + _mm256_load_pd(shipping + i + 4 * k);
            low[k % 2] = _mm256_min_pd(cost, low[k % 2]);
        }
        __m256d both = _mm256_min_pd(low[0], low[1]);
        block = _mm256_blendv_pd(block, here, _mm256_cmp_pd(both, least, _CMP_LT_OQ));
        least = _mm256_min_pd(both, least);
    }
    double lowest = MIN(MIN(least[0], least[1]), MIN(least[2], least[3]));
    I best = 0;
    if (lowest < 1e300) {
        I start = n;
        UNROLLED(lane, 4) start = MIN(start, least[lane] == lowest ? (I)block[lane] : n);
        unsigned ties = 0;
        UNROLLED(k, 8) {
            __m256d cost = _mm256_load_pd(price + start + 4 * k) * quantity + _mm256_load_pd(shipping + start + 4 * k);
            ties |= (unsigned)_mm256_movemask_pd((__m256d)(cost == lowest)) << 4 * k;
        }
        best = start + __builtin_ctz(ties);
    }
    for (; i < n; i++) {
        double cost = price[i] * quantity + shipping[i];
        if (cost < lowest) {
            lowest = cost;
            best = i;
        }
    }
    return best;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 2500 + roll(50);
    double *price = aligned_zeros(n, sizeof *price);
    for (I i = 0; i < n; i++) price[i] = (double)(100 + roll(400)) / 4;
    double *shipping = aligned_zeros(n, sizeof *shipping);
    for (I i = 0; i < n; i++) shipping[i] = (double)roll(40);
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I at = roll(n);
        price[at] = (double)(100 + roll(400)) / 4;
        total = total * 31 + (uint64_t)cheapest(price, shipping, 1 + roll(9), n);
    }
    printf("%lu\n", total);
    free(price);
    free(shipping);
}
