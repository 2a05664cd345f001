#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) void multiply(double *c, const double *a, const double *b, long n) {
  for (long i = 0; i < n; i++)
    for (long j = 0; j < n; j++) {
      double total = 0;
      for (long p = 0; p < n; p++) total += a[i * n + p] * b[p * n + j];
      c[i * n + j] += total;
    }
}

int main(void) {
  double total = 0;
  for (long round = 0; round < 40; round++) {
    long n = 200 + round % 5;
    double *a = malloc(n * n * sizeof *a), *b = malloc(n * n * sizeof *b), *c = calloc(n * n, sizeof *c);
    for (long i = 0; i < n * n; i++) a[i] = i % 7, b[i] = i % 5;
    multiply(c, a, b, n);
    total += c[round * n + 3];
    free(a), free(b), free(c);
  }
  printf("%.0f\n", total);
}
