// The twins of flat.co.

#include "shapes.h"

SHAPE void add(i32 *out, const i32 *a, const i32 *b, long n) {
  for (long i = 0; i < n; i++) out[i] = a[i] + b[i];
}

SHAPE void saxpy(float *fout, const float *f, long k, long len) {
  for (long i = 0; i < len; i++) fout[i] += (float)k * f[i];
}

SHAPE void offsets(i32 *out, const i32 *a, long n, long k) {
  for (long i = 0; i < n; i++) out[i + 2] = a[i + k] - a[i + 2 * k + 1];
}

SHAPE void neighbours(i32 *out, const i32 *a, long len) {
  for (long i = 1; i < len - 1; i++) out[i] = a[i - 1] + a[i] + a[i + 1];
}

SHAPE void shift_down(i32 *out, long n) {
  for (long i = 0; i < n; i++) out[i] = out[i + 1] + 1;
}

SHAPE void shift_up(i32 *out, long n) {
  for (long i = n - 1; i >= 0; i--) out[i + 1] = out[i] + 1;
}

SHAPE void mirror(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i++) out[i] = a[n - 1 - i];
}

SHAPE void from_the_end(i32 *out, const i32 *a, long n, long len) {
  for (long i = 1; i <= n; i++) out[len - i] = a[i];
}

SHAPE void count_down(i32 *out, const i32 *a, long n) {
  for (long i = n - 1; i >= 0; i--) out[i] += a[i];
}

SHAPE void decrement_first(i32 *out, const i32 *a, long n) {
  while (n > 0) {
    n--;
    out[n] += a[n];
  }
}

SHAPE void unsigned_down(i32 *out, const i32 *a, long n) {
  for (u64 i = n; i != 0; i--) out[i - 1] += a[i];
}

SHAPE void two_pointers(i32 *out, const i32 *a, long n) {
  for (long low = 0, high = n - 1; low < high; low++, high--) out[low] = a[low] - a[high];
}

SHAPE void by_two(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n; i += 2) {
    out[i] = a[i + 1];
    out[i + 1] = a[i];
  }
}

SHAPE void reverse_by_two(i32 *out, const i32 *a, long n) {
  for (long i = 2 * n; i > 0; i -= 2) out[i / 2] = a[i] + a[i - 1];
}

SHAPE long unrolled_by_hand(const i32 *a, long n) {
  i32 even = 0, odd = 0;
  for (long i = 0; i + 1 < n; i += 2) {
    even += a[i];
    odd += a[i + 1];
  }
  return even - odd;
}

SHAPE long any_stride(const i32 *a, long n, long k) {
  long total = 0;
  for (long i = 0; i < n; i++) total += a[i * k];
  return total;
}

SHAPE long any_step(const i32 *a, long n, long k) {
  long total = 0;
  for (long i = 0; i < n; i += k) total += a[i];
  return total;
}

SHAPE void inclusive(i32 *out, const i32 *a, long n, long k) {
  for (long i = k; i <= n; i++) out[i] = a[i] * 3;
}

SHAPE void inclusive_by_hand(i32 *out, const i32 *a, long n) {
  for (long i = 1; i <= n; i++) out[i - 1] = a[i] * 3;
}

SHAPE void until_equal(i32 *out, const i32 *a, long n, long k) {
  for (long i = k; i != n; i++) out[i] ^= a[i];
}

SHAPE void two_bounds(i32 *out, const i32 *a, long n, long w) {
  for (long i = 0; i < n && i < w; i++) out[i] -= a[i];
}

SHAPE void test_at_the_end(i32 *out, const i32 *a, long n) {
  long i = 0;
  do out[i] += a[i];
  while (++i < n);
}

SHAPE void second_counter(i32 *out, const i32 *a, long n, long k) {
  for (long i = 0; i < n; i++) {
    out[k++] = a[i];
    out[k++] = -a[i];
  }
}

SHAPE void counter_i32(i32 *out, const i32 *a, long n) {
  for (i32 i = 0; i < (i32)n; i++) out[i] = a[i + 1] + i;
}

SHAPE void counter_i32_down(i32 *out, const i32 *a, long n, long k) {
  for (i32 i = n; i >= 0; i--) out[i] = a[i + (i32)k] + 1;
}

SHAPE void counter_u32(i32 *out, const i32 *a, long n) {
  for (u32 i = 0; i < (u32)n; i++) out[i] = a[2 * i] + 1;
}

SHAPE void counter_u32_wide_bound(i32 *out, const i32 *a, long len) {
  for (u32 i = 0; i < len; i++) out[i] += a[i];
}

SHAPE void counter_u8(i32 *out, const i32 *a, long n) {
  for (u8 i = 0; i < (u8)n; i++) out[i] += a[i];
}

SHAPE void second_counter_u32(i32 *out, const i32 *a, long n, long k) {
  u32 j = k;
  for (long i = 0; i < n; i++) out[j++] += a[i];
}

SHAPE void halves(i32 *out, const i32 *a, long n) {
  for (long i = 0; i < n / 2; i++) out[i] = a[i] + a[i + n / 2];
}
