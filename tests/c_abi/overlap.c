#include <assert.h>
#include <stdint.h>
#include <stdio.h>

enum { COUNT = 64 };

typedef struct { const void *ptr; int64_t len; } View;
typedef struct { void *ptr; int64_t len, cap; } MutableView;

void accumulate(MutableView to, View from);
void shift(MutableView to, View from);
void convert(MutableView to, View from);
void widen(MutableView to, View from);
void mirror(int64_t *to, const int64_t *from);
int64_t pun(int64_t *whole, MutableView real);
int64_t overwrite_header(const MutableView *holder, MutableView words);
MutableView shared_elements(void);
int64_t *limit_address(void);
void add_shared(MutableView to);
int64_t count_to_limit(MutableView words);
int64_t append_doubles(MutableView to, View from);
void note(void);

void call_back(void) { note(); }

static MutableView writable(void *first, int64_t len) { return (MutableView){first, len, len}; }

static void fill_with_ones(int64_t *words) {
  for (int i = 0; i < COUNT; i++) words[i] = 1;
}

static void one_type(void) {
  int64_t words[COUNT];
  fill_with_ones(words);
  accumulate(writable(words + 1, COUNT - 1), (View){words, COUNT - 1});
  assert(words[COUNT - 1] == COUNT);
  shift(writable(words + 1, COUNT - 1), (View){words, COUNT - 1});
  for (int i = 0; i < COUNT; i++) assert(words[i] == i + 1);
  mirror(words + 1, words);
  assert(words[1] == 2 && words[2] == 1);
  fill_with_ones(words);
  assert(append_doubles((MutableView){words, 1, COUNT}, (View){words, 40}) == 41);
  assert(words[40] == INT64_C(1) << 40);
}

static void two_types(void) {
  union { int32_t whole[COUNT]; float real[COUNT]; uint8_t bytes[COUNT]; int64_t word; } memory;
  for (int i = 0; i < COUNT; i++) memory.whole[i] = i;
  convert(writable(memory.real + 1, COUNT - 1), (View){memory.whole, COUNT - 1});
  for (int i = 1; i < COUNT; i++) assert(memory.real[i] == (float)(i - 1));
  for (int i = 0; i < COUNT; i++) memory.bytes[i] = (uint8_t)i;
  widen(writable(memory.whole, COUNT), (View){memory.bytes, COUNT});
  for (int i = 0; i < COUNT; i++) assert(memory.whole[i] == i);
  assert(pun(&memory.word, writable(&memory, 1)) == 0);
  MutableView holder = writable(&memory, 5);
  assert(overwrite_header(&holder, writable(&holder, 3)) == 7);
}

static void globals(void) {
  int64_t *shared = shared_elements().ptr;
  fill_with_ones(shared);
  add_shared(writable(shared + 1, COUNT - 1));
  assert(shared[COUNT - 1] == COUNT);
  assert(count_to_limit(writable(limit_address(), 1)) == 3);
}

void run(void) {
  one_type();
  two_types();
  globals();
  puts("ok");
}
