#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) long below(int32_t *kept, const int32_t *xs, long len, int32_t limit) {
  long count = 0;
  for (long i = 0; i < len; i++)
    if (xs[i] < limit) kept[count++] = xs[i];
  return count;
}

int main(void) {
  long len = 200000, total = 0;
  int32_t *xs = malloc(len * sizeof *xs);
  uint64_t state = 1;
  for (long i = 0; i < len; i++) {
    state = state * 6364136223846793005 + 1442695040888963407;
    xs[i] = state >> 54;
  }
  for (long round = 0; round < 800; round++) {
    int32_t *kept = malloc(len * sizeof *kept);
    total += below(kept, xs, len, 500 + round % 24);
    total += kept[round];
    free(kept);
  }
  printf("%ld\n", total);
  free(xs);
}
