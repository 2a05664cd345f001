// The twins of values.co.

#include "shapes.h"

SHAPE void conditional_store(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++)
    if (a[i] > 0) out[i] = a[i];
}

SHAPE void skip(i32 *out, const i32 *a, const i32 *b, long n) {
  for (long i = 0; i < n; i++) {
    if ((a[i] & 1) == 0) continue;
    out[i] += b[i + 1];
  }
}

SHAPE void choose(i32 *out, const i32 *a, const i32 *b, long n) {
  for (long i = 0; i < n; i++) out[i] = a[i] > 3 ? a[i] : b[i];
}

SHAPE void guarded_edge(i32 *out, const i32 *a, long len) {
  for (long i = 0; i < len; i++) out[i] = i > 0 ? a[i - 1] : 0;
}

SHAPE void invariant_condition(i32 *out, const i32 *a, const i32 *b, long n, long k) {
  for (long i = 0; i < n; i++)
    if (k > 2) out[i] += a[i];
    else out[i] -= b[i];
}

SHAPE void clamp(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++) out[i] = MIN(MAX(a[i], -9), 9);
}

SHAPE void rectify(float *fout, const float *f, long n) {
  for (long i = 0; i < n; i++) fout[i] = f[i] > 0 ? f[i] : 0;
}

SHAPE long product_sum(const i32 *a, const i32 *b, long n) {
  long total = 0;
  for (long i = 0; i < n; i++) total += (long)a[i] * b[i];
  return total;
}

SHAPE long spread(const i32 *a, long n) {
  i32 low = a[0], high = a[0];
  for (long i = 1; i < n; i++) {
    if (a[i] < low) low = a[i];
    high = MAX(high, a[i]);
  }
  return high - low;
}

SHAPE long count_matches(const i32 *a, const i32 *b, long n) {
  long matches = 0;
  for (long i = 0; i < n; i++)
    if (a[i] > 0 && b[i] < a[i]) matches++;
  return matches;
}

SHAPE long any_negative(const i32 *a, long n) {
  int found = 0;
  for (long i = 0; i < n; i++)
    if (a[i] < 0) found = 1;
  return found;
}

SHAPE long last_match(const i32 *a, long n) {
  long last = -1;
  for (long i = 0; i < n; i++)
    if (a[i] > 40) last = i;
  return last;
}

SHAPE long byte_distance(const u8 *bytes, long n) {
  i32 total = 0;
  for (long i = 0; i < n; i++) total += abs(bytes[i] - bytes[i + n]);
  return total;
}

SHAPE void previous_element(i32 *out, const i32 *a, long n) {
  i32 previous = 0;
  for (long i = 0; i < n; i++) {
    i32 x = a[i];
    out[i] = x - previous;
    previous = x;
  }
}

SHAPE void upper_case(u8 *pixels, const u8 *bytes, long len) {
  for (long i = 0; i < len; i++) pixels[i] = bytes[i] >= 'a' && bytes[i] <= 'z' ? bytes[i] - 32 : bytes[i];
}

SHAPE void to_float(float *fout, const u8 *bytes, long n) {
  for (long i = 0; i < n; i++) fout[i] = bytes[i] / 4.0f;
}

SHAPE void to_integer(i32 *out, const float *f, long n) {
  for (long i = 0; i < n; i++) out[i] = (i32)(f[i] * 1.5f);
}

SHAPE void saturate(u8 *pixels, const i32 *a, long n) {
  for (long i = 0; i < n; i++) pixels[i] = MIN(MAX(a[i] * 7, 0), 255);
}

SHAPE void divide(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++) out[i] = a[i] / 7 + a[i] % 3;
}

SHAPE void grey(u8 *pixels, const u8 *bytes, long n) {
  for (long i = 0; i < n; i++) pixels[i] = (bytes[3 * i] + 2 * bytes[3 * i + 1] + bytes[3 * i + 2]) >> 2;
}

SHAPE void complex_square(float *fout, const float *f, long n) {
  for (long i = 0; i < n; i++) {
    float re = f[2 * i], im = f[2 * i + 1];
    fout[2 * i] = re * re - im * im;
    fout[2 * i + 1] = 2 * re * im;
  }
}

SHAPE long gather_by_byte(const i32 *a, const u8 *bytes, long n) {
  i32 total = 0;
  for (long i = 0; i < n; i++) total += a[bytes[i]];
  return total;
}

SHAPE long gather_by_mask(const i32 *a, const i32 *b, long n) {
  i32 total = 0;
  for (long i = 0; i < n; i++) total += a[b[i] & 63] * b[i];
  return total;
}

SHAPE long gather_sum(const i32 *a, const i32 *order, long n) {
  i32 total = 0;
  for (long i = 0; i < n; i++) total += a[order[i]];
  return total;
}

SHAPE void gather_floats(float *fout, const float *f, const i32 *order, long n) {
  for (long i = 0; i < n; i++) fout[i] = f[order[i]] * 2 + f[i];
}

SHAPE void gather_to_bytes(u8 *pixels, const i32 *a, const i32 *order, long n) {
  for (long i = 0; i < n; i++) pixels[i] = a[order[i]] * 3 + a[i];
}

SHAPE void repeat_each(float *fout, const i32 *a, long n) {
  for (long i = 0; i < n; i++) fout[i] += a[i / 2];
}

SHAPE void repeating_key(float *fout, const i32 *a, long n) {
  for (long i = 0; i < n; i++) fout[i] *= a[i % 8];
}

SHAPE void clamped_index(float *fout, const i32 *a, long n) {
  for (long i = 0; i < n; i++) fout[i] += a[MAX(i - 1, 0)] + a[MIN(i + 1, n - 1)];
}
