// Compress: the positions of the readings that are far from a centre, about one in five.

#include "../common/common.h"

NOINLINE I outliers(int32_t *restrict found, const float *restrict readings, float centre, float limit, I n) {
    I count = 0;
    for (I i = 0; i < n; i++) {
        if (fabsf(readings[i] - centre) > limit) {
            found[count] = (int32_t)i;
            count++;
        }
    }
    return count;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 60000 + roll(50);
    int32_t *found = calloc(n, sizeof *found);
    float *readings = malloc(n * sizeof *readings);
    for (I i = 0; i < n; i++) readings[i] = (float)roll(10000) / 100;
    uint64_t total = 0;
    for (I pass = 0; pass < rounds; pass++) {
        total = total * 31 + (uint64_t)outliers(found, readings, 40 + roll(20), 40, n);
    }
    for (I i = 0; i < n; i++) total = total * 31 + (uint64_t)found[i];
    printf("%lu\n", total);
    free(found);
    free(readings);
}
