// The twins of nests.co.

#include "shapes.h"

SHAPE void product_by_rows(float *fout, const float *f, long w, long h) {
  for (long i = 0; i < h; i++)
    for (long p = 0; p < h; p++)
      for (long j = 0; j < w; j++) fout[i * w + j] += f[i * h + p] * f[p * w + j];
}

SHAPE void product_by_cells(i32 *out, const i32 *a, const i32 *b, long w, long h) {
  for (long i = 0; i < h; i++)
    for (long j = 0; j < h; j++) {
      i32 total = 0;
      for (long p = 0; p < w; p++) total += a[i * w + p] * b[p * h + j];
      out[i * h + j] = total;
    }
}

SHAPE void stencil(float *fout, const float *f, long w, long h) {
  for (long y = 1; y < h - 1; y++)
    for (long x = 1; x < w - 1; x++) {
      long at = y * w + x;
      fout[at] = (f[at - w] + f[at - 1] + f[at + 1] + f[at + w]) / 4;
    }
}

SHAPE void box_blur(i32 *out, const i32 *a, long w, long h) {
  for (long y = 1; y < h - 1; y++)
    for (long x = 1; x < w - 1; x++) {
      i32 total = 0;
      for (long dy = -1; dy <= 1; dy++)
        for (long dx = -1; dx <= 1; dx++) total += a[(y + dy) * w + x + dx];
      out[y * w + x] = total;
    }
}

SHAPE void nest_i32(i32 *out, const i32 *a, long w, long h) {
  i32 width = w, height = h;
  for (i32 y = 1; y < height; y++)
    for (i32 x = 0; x < width; x++) out[y * width + x] += a[(y - 1) * width + x];
}

SHAPE void triangle(i32 *out, const i32 *a, long w) {
  for (long i = 0; i < w; i++)
    for (long j = i + 1; j < w; j++) out[j] += a[j - i];
}

SHAPE void packed_triangle(i32 *out, const i32 *a, long h) {
  long next = 0;
  for (long i = 0; i < h; i++)
    for (long j = 0; j <= i; j++) out[next++] += a[j];
}

SHAPE void tiles(i32 *out, const i32 *a, long n, long w) {
  for (long start = 0; start < n; start += w)
    for (long i = start; i < MIN(start + w, n); i++) out[i] += a[i - start];
}

SHAPE void four_taps(float *fout, const float *f, long n) {
  for (long i = 0; i < n; i++) {
    float total = 0;
    for (long tap = 0; tap < 4; tap++) total += f[i + tap] * tap;
    fout[i] = total;
  }
}

SHAPE void convolution(i32 *out, const i32 *a, const i32 *b, long n, long w) {
  for (long i = w; i < n; i++) {
    i32 total = 0;
    for (long tap = 0; tap < w; tap++) total += a[i - tap] * b[tap];
    out[i] = total;
  }
}

SHAPE void channels(u8 *pixels, const u8 *bytes, long n) {
  for (long i = 0; i < n; i++)
    for (long c = 0; c < 3; c++) pixels[3 * i + c] = bytes[3 * i + 2 - c] / 2;
}

SHAPE void knapsack(i32 *out, const i32 *a, long n, long h) {
  for (long item = 0; item < h; item++) {
    long weight = item + 40;
    i32 value = a[item];
    for (long room = n; room >= weight; room--) out[room] = MAX(out[room], out[room - weight] + value);
  }
}

SHAPE long row_ranges(const i32 *a, const i32 *order, long h) {
  i32 total = 0;
  for (long row = 0; row < h; row++)
    for (i32 i = order[row]; i < order[row + 1]; i++) total += a[i];
  return total;
}
