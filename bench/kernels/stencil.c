#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) void diffuse(float *next, const float *grid, long w, long h) {
  for (long y = 1; y < h - 1; y++)
    for (long x = 1; x < w - 1; x++)
      next[y * w + x] = (grid[(y - 1) * w + x] + grid[(y + 1) * w + x] + grid[y * w + x - 1] + grid[y * w + x + 1]) / 4;
}

int main(void) {
  double total = 0;
  for (long w = 250; w < 254; w++) {
    float *grid = malloc(w * w * sizeof *grid), *next = malloc(w * w * sizeof *next);
    for (long i = 0; i < w * w; i++) grid[i] = next[i] = i % 13 + 1;
    for (int round = 0; round < 2000; round++) {
      diffuse(next, grid, w, w);
      diffuse(grid, next, w, w);
    }
    total += grid[5 * w + 5];
    free(grid), free(next);
  }
  printf("%.3f\n", total);
}
