// The twin of dot.co, for a compiler that may reorder floats.

#include "../common/tuned.h"

enum { ROWS = 48 };

#define DEFINE(T)                                                                              \
    static T dot_##T(const T *a, const T *b, I n) {                                            \
        T total = 0;                                                                           \
        for (I i = 0; i < n; i++) total += a[i] * b[i];                                        \
        return total;                                                                          \
    }                                                                                          \
    NOINLINE void score_##T(T *restrict scores, const T *rows, const T *query, I count, I n) { \
        for (I r = 0; r < count; r++) scores[r] = dot_##T(rows + r * n, query, n);             \
    }                                                                                          \
    static void run_##T(I n, I rounds) {                                                       \
        T *rows = aligned_zeros(ROWS * n, sizeof(T)), *query = aligned_zeros(n, sizeof(T));    \
        for (I i = 0; i < ROWS * n; i++) rows[i] = (T)(roll(64) - 32);                         \
        for (I i = 0; i < n; i++) query[i] = (T)(roll(64) - 32);                               \
        T scores[ROWS];                                                                        \
        I total = 0;                                                                           \
        for (I round = 0; round < rounds; round++) {                                           \
            score_##T(scores, rows, query, ROWS, n);                                           \
            total += (I)scores[round % ROWS];                                                  \
        }                                                                                      \
        printf("%ld\n", total);                                                                \
        free(rows);                                                                            \
        free(query);                                                                           \
    }
DEFINE(float)
DEFINE(double)

int main(int argc, char **argv) {
    if (argc != 4)
        return 2;
    (atol(argv[1]) == 32 ? run_float : run_double)(atol(argv[2]), atol(argv[3]));
}
