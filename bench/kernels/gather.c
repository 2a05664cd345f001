#include <stdint.h>
#include <stdio.h>

__attribute__((noinline)) int32_t pick(const int32_t *a, const int32_t *order, long len) {
  int32_t total = 0;
  for (long i = 0; i < len; i++) total += a[order[i]];
  return total;
}

int main(void) {
  long total = 0;
  for (long n = 5000; n < 5004; n++) {
    int32_t a[n], order[n];
    for (long i = 0; i < n; i++) a[i] = i % 100, order[i] = i * 41 % n;
    for (long round = 0; round < 30000; round++) {
      a[round % n] += 1;
      total += pick(a, order, n);
    }
  }
  printf("%ld\n", total);
}
