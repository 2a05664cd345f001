// The twin of driver.co.

#include "shapes.h"

i32 fixed[1024], *dynamic;

SHAPE long digest(const i32 *xs, long len) {
  long total = 0;
  for (long i = 0; i < len; i++) total = (total * 31 + xs[i]) & 0xffffffff;
  return total;
}

SHAPE long digest_and_free(i32 *xs, long len) {
  long total = digest(xs, len);
  free(xs);
  return total;
}

SHAPE i32 *noise(i32 *xs, long len, long seed) {
  for (long i = 0; i < len; i++) xs[i] = (i * i + seed * i) % 101 - 50;
  return xs;
}

// SHAPES

const char *NAMES[] = {/* NAMES */ NULL};

void run(long shape, long size) {
  long n = 40 + 37 * size, w = 33 + size, h = 5 + size, k = 1 + size, len = 4 * n + 111;
  i32 a[len], b[len], out[len], order[len], cells[len], elements[len], row_cells[h][w], *rows[h];
  float f[len], fout[len];
  u8 bytes[len], pixels[len];
  Point points[len];
  noise(a, len, 3), noise(b, len, 5), noise(out, len, 7);
  for (long i = 0; i < len; i++) {
    order[i] = i * 41 % len, fixed[i] = a[i];
    f[i] = a[i], fout[i] = b[i];
    bytes[i] = a[i] * 5, pixels[i] = b[i];
    points[i] = (Point){b[i], 1};
  }
  for (long y = 0; y < h; y++) rows[y] = noise(row_cells[y], w, y);
  Grid *grid = &(Grid){noise(cells, len, 9), w, h};
  dynamic = noise(elements, len, 11);
  long result = 0;
  (void)k, (void)grid;
  // CALLS
  for (long i = 0; i < len; i++)
    out[i] += (i32)(fout[i] * 4 + points[i].x + 3 * points[i].y) + pixels[i] + cells[i] + dynamic[i];
  for (long y = 0; y < h; y++) result += digest(rows[y], w);
  printf("%s %ld %ld %ld\n", NAMES[shape], size, result, digest(out, len));
}

int main(int count, char **arguments) {
  (void)arguments;
  for (size_t shape = 0; NAMES[shape]; shape++)
    for (long size = 0; size < count + 2; size++) run(shape, size);
}
