// Shared by the tuned kernels. Every element keeps its operations and their order, and nothing is fused.

#include "common.h"

#ifdef __AVX512F__
enum { BYTES = 64, MR = 6, NV = 4 };
#else
enum { BYTES = 32, MR = 6, NV = 2 };
#endif
enum { LD = BYTES / 8, LF = BYTES / 4, KC = 128 };  // lanes of f64 and of f32; the cache tile of k
typedef double VD __attribute__((vector_size(BYTES), aligned(8), may_alias));
typedef float VF __attribute__((vector_size(BYTES), aligned(4), may_alias));
typedef int32_t VI __attribute__((vector_size(BYTES), aligned(4), may_alias));
#define D(x) (*(VD *)&(x))  // the vector that starts at element x
#define F(x) (*(VF *)&(x))
#define N(x) (*(VI *)&(x))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define INLINE __attribute__((always_inline)) static inline
#define ALIGNED __attribute__((aligned(64)))
#define UNROLLED(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < (n); i++)

// As calloc, but on a cache line.
static inline void *aligned_zeros(I n, size_t size) {
    size_t bytes = (n * size + 63) / 64 * 64;
    return memset(aligned_alloc(64, bytes), 0, bytes);
}

// A register tile of MR rows by NV vectors. STEP gives the next s from s, a scalar x and a vector y.
#define TILE(NAME, T, V, STEP)                                       \
    INLINE void NAME(I kc, const T *a, const T *b, T *const *c) {    \
        V sums[MR][NV];                                              \
        UNROLLED(i, MR) UNROLLED(j, NV) sums[i][j] = ((V *)c[i])[j]; \
        for (I k = 0; k < kc; k++)                                   \
            UNROLLED(i, MR) UNROLLED(j, NV) {                        \
                T x = a[k * MR + i];                                 \
                V y = ((const V *)b)[k * NV + j], s = sums[i][j];    \
                sums[i][j] = STEP;                                   \
            }                                                        \
        UNROLLED(i, MR) UNROLLED(j, NV) ((V *)c[i])[j] = sums[i][j]; \
    }
TILE(add_f64, double, VD, s + x * y)
TILE(sub_f64, double, VD, s - x * y)
TILE(add_f32, float, VF, s + x * y)

// C(i, j) = STEP(C(i, j), A(i, k), B(k, j)) for ascending k, where A, B and C are expressions in i, j and k,
// and C is contiguous in j. Both operands are packed. SHAPE: 0 for all cells, 1 for j <= i, -1 for j >= i.
#define PRODUCT(T, TILE_, ROWS, COLUMNS, DEPTH, A, B, C, SHAPE)                                              \
    do {                                                                                                     \
        enum { NR = NV * BYTES / sizeof(T) };                                                                \
        static T pa[1024 * KC] ALIGNED, pb[KC * NR] ALIGNED, edge[MR][NR] ALIGNED;                           \
        const I m_ = (ROWS), n_ = (COLUMNS), d_ = (DEPTH);                                                   \
        if (m_ > 1024 - MR) abort();                                                                         \
        for (I k_ = 0; k_ < d_; k_ += KC) {                                                                  \
            I kc_ = MIN(KC, d_ - k_);                                                                        \
            for (I i_ = 0; i_ < m_; i_ += MR)                                                                \
                for (I k = k_; k < k_ + kc_; k++)                                                            \
                    UNROLLED(r_, MR) {                                                                       \
                        I i = MIN(i_ + r_, m_ - 1);                                                          \
                        pa[i_ * kc_ + (k - k_) * MR + r_] = (A);                                             \
                    }                                                                                        \
            for (I j_ = 0; j_ < n_; j_ += NR) {                                                              \
                I w_ = MIN(NR, n_ - j_);                                                                     \
                for (I k = k_; k < k_ + kc_; k++) {                                                          \
                    T *restrict to_ = pb + (k - k_) * NR;                                                    \
                    if (w_ == NR) for (I r_ = 0; r_ < NR; r_++) { I j = j_ + r_; to_[r_] = (B); }            \
                    else for (I r_ = 0; r_ < w_; r_++) { I j = j_ + r_; to_[r_] = (B); }                     \
                }                                                                                            \
                for (I i_ = 0; i_ < m_; i_ += MR) {                                                          \
                    I h_ = MIN(MR, m_ - i_);                                                                 \
                    if ((SHAPE > 0 && j_ >= i_ + h_) || (SHAPE < 0 && j_ + w_ <= i_)) continue;              \
                    int cut_ = h_ < MR || w_ < NR || (SHAPE > 0 && j_ + w_ - 1 > i_) ||                      \
                               (SHAPE < 0 && j_ < i_ + h_ - 1);                                              \
                    T *real_[MR], *use_[MR];                                                                 \
                    UNROLLED(r_, MR) {                                                                       \
                        I i = MIN(i_ + r_, m_ - 1), j = j_;                                                  \
                        real_[r_] = &(C);                                                                    \
                        use_[r_] = cut_ ? edge[r_] : real_[r_];                                              \
                    }                                                                                        \
                    if (cut_) for (I r_ = 0; r_ < MR; r_++) memcpy(edge[r_], real_[r_], w_ * sizeof(T));     \
                    TILE_(kc_, pa + i_ * kc_, pb, use_);                                                     \
                    if (cut_)                                                                                \
                        for (I r_ = 0; r_ < h_; r_++) {                                                      \
                            I lo_ = SHAPE < 0 ? MAX(0, i_ + r_ - j_) : 0;                                    \
                            I hi_ = SHAPE > 0 ? MIN(w_, i_ + r_ - j_ + 1) : w_;                              \
                            if (lo_ < hi_) memcpy(real_[r_] + lo_, edge[r_] + lo_, (hi_ - lo_) * sizeof(T)); \
                        }                                                                                    \
                }                                                                                            \
            }                                                                                                \
        }                                                                                                    \
    } while (0)

// Transposes LD vectors of f64 in registers.
INLINE void transpose(VD r[LD]) {
#define SWAP(d, LO, HI)                                     \
    UNROLLED(i, LD) if (!(i & d)) {                         \
        VD p = r[i], q = r[i | d];                          \
        r[i] = __builtin_shufflevector(p, q, LANES LO);     \
        r[i | d] = __builtin_shufflevector(p, q, LANES HI); \
    }
#define LANES(...) __VA_ARGS__
#ifdef __AVX512F__
    SWAP(1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15))
    SWAP(2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15))
    SWAP(4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15))
#else
    SWAP(1, (0, 4, 2, 6), (1, 5, 3, 7))
    SWAP(2, (0, 1, 4, 5), (2, 3, 6, 7))
#endif
}
