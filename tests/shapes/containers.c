// The twins of containers.co.

#include "shapes.h"

SHAPE void fields(Point *points, const float *f, long n) {
  for (long i = 0; i < n; i++) {
    points[i].x += f[i];
    points[i].y -= f[i];
  }
}

SHAPE void by_reference(Point *points, long len) {
  for (long i = 0; i < len; i++) points[i] = (Point){points[i].y, -points[i].x};
}

SHAPE void arrays_in_fields(Grid *grid, const i32 *a) {
  for (long y = 0; y < grid->height; y++)
    for (long x = 0; x < grid->width; x++) grid->cells[y * grid->width + x] += a[x];
}

SHAPE void global_arrays(long n) {
  for (long i = 0; i < n; i++) dynamic[i] += fixed[i + 1];
}

SHAPE void jagged(i32 **rows, long w, long h) {
  for (long y = 1; y < h; y++)
    for (long x = 0; x < w; x++) rows[y][x] += rows[y - 1][x];
}

SHAPE void jagged_product(i32 **rows, long w, long h) {
  for (long i = 1; i < h; i++)
    for (long x = 0; x < w; x++) rows[i][x] = MIN(rows[i][x], rows[0][x] + (i32)w);
}

SHAPE void table_cells(i32 *out, const i32 *a, long w, long h) {
  for (long y = 1; y < h; y++)
    for (long x = 1; x < w; x++) out[y * w + x] = a[(y - 1) * w + x] + a[y * w + x - 1];
}

SHAPE void table_rows(i32 *out, const i32 *a, long w, long h) {
  for (long y = 0; y < h; y++)
    for (long x = 0; x < w; x++) out[x] += a[y * w + x];
}

SHAPE void strided(i32 *out, const i32 *a, long n, long k) {
  for (long i = 0; i < n; i++) out[i] += a[i * k];
}

SHAPE void reversed_view(i32 *out, const i32 *a, long len) {
  for (long i = 0; i < len; i++) out[i] += a[len - 1 - i];
}

SHAPE void in_chunks(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++) out[i] = a[2 * i] - a[2 * i + 1];
}

SHAPE long in_windows(const i32 *a, long len) {
  long peaks = 0;
  for (long i = 0; i + 3 <= len; i++)
    if (a[i + 1] > a[i] + a[i + 2]) peaks++;
  return peaks;
}

SHAPE void slices_in_a_loop(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++) out[i] = a[2 * i] * a[2 * i + 1];
}

SHAPE long shrinking_view(const i32 *a, long len) {
  i32 total = 0;
  for (; len > 0; len--) total += *a++;
  return total;
}

SHAPE void slice_assignment(float *fout, const float *f, long n) {
  for (long i = 0; i < n; i++) fout[i] = 2 * f[i + 1] + fout[i];
}

SHAPE long comprehension(const i32 *a, const i32 *b, long n) {
  i32 *sums = malloc(n * sizeof(i32));
  for (long i = 0; i < n; i++) sums[i] = a[i] + b[i + 1];
  return digest_and_free(sums, n);
}

SHAPE long nested_comprehension(const i32 *a, const i32 *b, long w, long h) {
  i32 *products = malloc(w * h * sizeof(i32));
  for (long y = 0; y < h; y++)
    for (long x = 0; x < w; x++) products[y * w + x] = a[y] * b[x];
  return digest_and_free(products, w * h);
}

SHAPE long append_pairs(const i32 *a, const i32 *b, long n) {
  i32 *both = malloc(2 * n * sizeof(i32));
  for (long i = 0; i < n; i++) both[2 * i] = a[i], both[2 * i + 1] = b[i];
  return digest_and_free(both, 2 * n);
}

SHAPE long append_either(const i32 *a, long len) {
  i32 *sizes = malloc(len * sizeof(i32));
  for (long i = 0; i < len; i++) sizes[i] = a[i] < 0 ? -a[i] : 2 * a[i];
  return digest_and_free(sizes, len);
}
