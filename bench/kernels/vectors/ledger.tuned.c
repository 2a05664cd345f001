// Both columns are blended and stored whole, since a masked store is slow on AMD processors.

#include <immintrin.h>

#include "../common/tuned.h"

__attribute__((target("avx2")))
NOINLINE void post(double *restrict credit, double *restrict debit, const double *restrict amount, double fee, I n) {
    I i = 0;
    for (; i + 8 <= n; i += 8)
        UNROLLED(k, 2) {
            I at = i + 4 * k;
            __m256d net = _mm256_load_pd(amount + at) - fee;
            __m256d gains = _mm256_cmp_pd(net, _mm256_setzero_pd(), _CMP_GE_OQ);
            __m256d c = _mm256_load_pd(credit + at), d = _mm256_load_pd(debit + at);
            c = _mm256_blendv_pd(c, c + net, gains);
            d = _mm256_blendv_pd(d - net, d, gains);
            __asm__("" : "+x"(c), "+x"(d));  // or clang makes masked stores of them
            _mm256_store_pd(credit + at, c);
            _mm256_store_pd(debit + at, d);
        }
    for (; i < n; i++) {
        double net = amount[i] - fee;
        if (net >= 0)
            credit[i] += net;
        else
            debit[i] -= net;
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 12000 + roll(50);
    double *credit = aligned_zeros(n, sizeof *credit);
    double *debit = aligned_zeros(n, sizeof *debit);
    double *amount = aligned_zeros(n, sizeof *amount);
    for (I i = 0; i < n; i++) amount[i] = (double)(roll(20001) - 10000) / 100;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        post(credit, debit, amount, (double)roll(2000) / 100, n);
    }
    for (I i = 0; i < n; i++) total = total * 31 + f64_bits(credit[i]);
    for (I i = 0; i < n; i++) total = total * 31 + f64_bits(debit[i]);
    printf("%lu\n", total);
    free(credit);
    free(debit);
    free(amount);
}
