#include <assert.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct { uint8_t bytes[3]; } Odd;
typedef struct { float x, y, z; } Triple;
typedef struct { uint8_t bytes[21]; } Long;
typedef struct { int64_t values[40]; } Weights;
typedef struct { int64_t first, second; } Two;
typedef struct { int64_t first, second, third; } Three;
typedef struct { const int32_t *ptr; int64_t len; } View;
typedef struct { int32_t *ptr; int64_t len, cap; } MutableView;
typedef struct { const int32_t *ptr; int64_t len, stride; } Strided;
typedef struct { int32_t *ptr; int64_t width, height, stride; } Table;

void advance(Odd *odd, Triple *triple, Long *bytes);
bool keeps_argument(void);
Weights weigh(Weights weights, Triple first, View xs, Long last);
Weights spread(View xs);
const int64_t *larger(const int64_t *a, const int64_t *b);
Two strided_words(Strided xs);
Three table_words(Table table);
int32_t middle(const int32_t *xs);
int64_t capacity(MutableView xs);
int64_t apply(int8_t (*f)(int8_t), int8_t x);

Odd next_odd(Odd value) { value.bytes[2]++; return value; }
Triple next_triple(Triple value) { value.z++; return value; }
Long next_long(Long value) { value.bytes[20]++; return value; }
static int8_t negate(int8_t x) { return (int8_t)-x; }

static void *before_a_hole(size_t size) {
  size_t page = (size_t)sysconf(_SC_PAGESIZE);
  char *start = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  mprotect(start + page, page, PROT_NONE);
  return start + page - size;
}

int main(void) {
  Odd *odd = before_a_hole(sizeof *odd);
  Triple *triple = before_a_hole(sizeof *triple);
  Long *bytes = before_a_hole(sizeof *bytes);
  advance(odd, triple, bytes);
  assert(odd->bytes[2] == 1 && triple->z == 1 && bytes->bytes[20] == 1);
  assert(keeps_argument());

  int32_t xs[100];
  for (int i = 0; i < 100; i++) xs[i] = i;
  const Weights weights = {{[0] = 7, [39] = 9}};
  // The first call examines the processor.
  for (int round = 0; round < 2; round++) {
    Weights weighed = weigh(weights, *triple, (View){xs, 100}, *bytes);
    assert(weighed.values[0] == 7 && weighed.values[39] == 4961 && weights.values[39] == 9);
    assert(spread((View){xs, 100}).values[39] == 4950);
  }

  const int64_t one = 1, two = 2;
  assert(larger(&one, &two) == &two && larger(&one, NULL) == &one && larger(NULL, NULL) == NULL);
  Two strided = strided_words((Strided){xs + 50, 4, -3});
  assert(strided.first == 4 && strided.second == 47);
  Three table = table_words((Table){xs, 3, 2, 10});
  assert(table.first == 3 && table.second == 2 && table.third == 10);
  assert(middle(xs + 4) == 5);
  assert(capacity((MutableView){xs, 4, 9}) == 9 && capacity((MutableView){xs, 4, 0}) == 4);
  assert(apply(negate, 5) == -5 && apply(NULL, 5) == 1000);
  puts("ok");
}
