#include <assert.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { SIDE = 72, AREA = SIDE * SIDE, COUNT = 6 * AREA };

// Unsigned numbers wrap as Co's do.
typedef struct { uint64_t *ptr; int64_t len, cap; } MutableView;
typedef struct { uint64_t *ptr; int64_t len, stride; } Strided;
typedef struct { uint64_t *ptr; int64_t width, height, stride; } Table;

void scale_columns(Table t);
void multiply(Table c, Table a, Table b);
void from_row_above(Table t);
void column_sums(MutableView sums, Table t);
void add_rows(Strided to, Table t);
void assign(Table to, Table from);

static uint64_t actual[COUNT], expected[COUNT], copy[SIDE][SIDE];

static Table table(int64_t start, int64_t stride) { return (Table){actual + start, SIDE, SIDE, stride}; }

// The cell's twin in `expected`.
static uint64_t *cell(Table t, int64_t y, int64_t x) { return expected + (t.ptr - actual) + y * t.stride + x; }

static void compare_and_refill(void) {
  assert(memcmp(actual, expected, sizeof actual) == 0);
  for (int i = 0; i < COUNT; i++) actual[i] = expected[i] = (uint64_t)(i * 7 % 11 + 1);
}

static void one_table(Table t) {
  scale_columns(t);
  for (int x = 0; x < SIDE; x++)
    for (int y = 0; y < SIDE; y++) *cell(t, y, x) = 3 * *cell(t, y, x) + (uint64_t)x;
  compare_and_refill();
  from_row_above(t);
  for (int y = 1; y < SIDE; y++)
    for (int x = 0; x < SIDE; x++) *cell(t, y, x) = *cell(t, y - 1, x) + 1;
  compare_and_refill();
}

static void two_tables(Table to, Table from) {
  Table apart = table(5 * AREA, SIDE);
  multiply(to, from, apart);
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++)
      for (int k = 0; k < SIDE; k++) *cell(to, i, j) += *cell(from, i, k) * *cell(apart, k, j);
  compare_and_refill();
  column_sums((MutableView){to.ptr, SIDE, SIDE}, from);
  for (int x = 0; x < SIDE; x++)
    for (int y = 0; y < SIDE; y++) *cell(to, 0, x) += *cell(from, y, x);
  compare_and_refill();
  add_rows((Strided){to.ptr, SIDE, to.stride}, from);
  for (int y = 0; y < SIDE; y++)
    for (int x = 0; x < SIDE; x++) *cell(to, y, 0) = 3 * *cell(to, y, 0) + *cell(from, y, x);
  compare_and_refill();
  assign(to, from);
  for (int i = 0; i < AREA; i++) copy[i / SIDE][i % SIDE] = *cell(from, i / SIDE, i % SIDE) + 1;
  for (int i = 0; i < AREA; i++) *cell(to, i / SIDE, i % SIDE) = copy[i / SIDE][i % SIDE];
  compare_and_refill();
}

void run(void) {
  const int64_t strides[] = {SIDE, SIDE - 1, 1, 0, -1, -SIDE}, gaps[] = {0, 1, -3, AREA / 2, 2 * AREA};
  compare_and_refill();
  for (int i = 0; i < 6; i++) {
    one_table(table(AREA, strides[i]));
    for (int j = 0; j < 6; j++)
      for (int k = 0; k < 5; k++) two_tables(table(AREA, strides[i]), table(AREA + gaps[k], strides[j]));
  }
  puts("ok");
}
