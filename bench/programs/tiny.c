// The twin of examples/tiny, of the same design. It trusts its bytecode, and frees nothing.

#include <ctype.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CALLS = 10000, LONGEST_SOURCE = 1 << 16 };

_Noreturn static void fail(const char *message) {
  fprintf(stderr, "error: %s\n", message);
  exit(1);
}

static void *grown(void *items, int64_t *cap, size_t size) {
  *cap = *cap == 0 ? 4 : 2 * *cap;
  items = realloc(items, (size_t)*cap * size);
  if (items == NULL) fail("out of memory");
  return items;
}

#define ARRAY(T) struct { T *items; int64_t len, cap; }
#define APPEND(array, item) do { \
    __typeof__(*(array).items) appended = (item); \
    if ((array).len == (array).cap) { \
      int64_t cap = (array).cap; \
      (array).items = grown((array).items, &cap, sizeof appended); \
      (array).cap = cap; \
    } \
    (array).items[(array).len++] = appended; \
  } while (0)

typedef struct {
  enum { INTEGER, REAL, TRUTH } kind;
  union { int64_t integer; double real; bool truth; };
} Value;

typedef enum { ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, LESS, AT_MOST, EQUAL } Operator;

static Value integer(int64_t n) { return (Value){.kind = INTEGER, .integer = n}; }
static Value real(double x) { return (Value){.kind = REAL, .real = x}; }
static Value truth(bool holds) { return (Value){.kind = TRUTH, .truth = holds}; }

static void show(Value value) {
  switch (value.kind) {
  case INTEGER: printf("%lld\n", (long long)value.integer); break;
  case REAL: printf("%.3f\n", value.real); break;
  case TRUTH: puts(value.truth ? "true" : "false"); break;
  }
}

static bool holds(Value value) {
  if (value.kind != TRUTH) fail("a condition must be true or false");
  return value.truth;
}

static double as_real(Value value) {
  if (value.kind == TRUTH) fail("an operand must be a number");
  return value.kind == INTEGER ? (double)value.integer : value.real;
}

static inline Value apply(Operator operator, Value left, Value right) {
  if (left.kind == INTEGER && right.kind == INTEGER) {
    int64_t a = left.integer, b = right.integer;
    switch (operator) {
    case ADD: return integer(a + b);
    case SUBTRACT: return integer(a - b);
    case MULTIPLY: return integer(a * b);
    case DIVIDE: if (b == 0) fail("division by zero"); return integer(a / b);
    case REMAINDER: if (b == 0) fail("division by zero"); return integer(a % b);
    case LESS: return truth(a < b);
    case AT_MOST: return truth(a <= b);
    case EQUAL: return truth(a == b);
    }
  }
  double a = as_real(left), b = as_real(right);
  switch (operator) {
  case ADD: return real(a + b);
  case SUBTRACT: return real(a - b);
  case MULTIPLY: return real(a * b);
  case DIVIDE: return real(a / b);
  case LESS: return truth(a < b);
  case AT_MOST: return truth(a <= b);
  case EQUAL: return truth(a == b);
  default: fail("`%` needs integers");
  }
}

typedef struct Expr Expr;
typedef ARRAY(Expr) Exprs;
struct Expr {
  enum { CONSTANT, VARIABLE, BINARY, CALL } kind;
  union {
    Value value;
    int64_t slot;
    struct { Operator operator; Expr *left, *right; };
    struct { int64_t function; Exprs arguments; };
  };
};

typedef struct Statement Statement;
typedef ARRAY(Statement) Statements;
struct Statement {
  enum { ASSIGN, SHOW, LEAVE, BRANCH, REPEAT } kind;
  Expr value;
  int64_t slot;
  Statements body, otherwise;
};

typedef struct {
  const char *name;
  int64_t parameter_count;
  ARRAY(const char *) variables;
  Statements body;
} Function;

static ARRAY(Function) functions;
static int64_t current;
static const char *rest, *token;

static void advance(void) {
  for (rest += strspn(rest, " \t\r\n"); *rest == '#'; rest += strspn(rest, " \t\r\n")) rest += strcspn(rest, "\n");
  size_t len = *rest == 0 ? 0 : strchr("<=", *rest) != NULL && rest[1] == '=' ? 2 : 1;
  while (isalnum(*rest) && (isalnum(rest[len]) || rest[len] == '_' || rest[len] == '.')) len++;
  char *text = calloc(len + 1, 1);
  if (text == NULL) fail("out of memory");
  token = memcpy(text, rest, len);
  rest += len;
}

static const char *take(void) {
  const char *taken = token;
  if (*taken == 0) fail("the program ends too soon");
  advance();
  return taken;
}

static bool eat(const char *wanted) { return strcmp(token, wanted) == 0 && take() != NULL; }

static void expect(const char *wanted) {
  if (!eat(wanted)) fail("a sign is missing");
}

static int64_t slot_of(const char *name) {
  int64_t slot = 0;
  while (slot < functions.items[current].variables.len && strcmp(functions.items[current].variables.items[slot], name) != 0) slot++;
  return slot;
}

static Expr *boxed(Expr expr) {
  Expr *box = malloc(sizeof expr);
  if (box == NULL) fail("out of memory");
  *box = expr;
  return box;
}

static Expr expression(int loosest);

static Expr operand(void) {
  const char *text = take();
  if (isdigit(*text)) {
    return (Expr){CONSTANT, .value = strchr(text, '.') != NULL ? real(strtod(text, NULL)) : integer(strtoll(text, NULL, 10))};
  }
  if (*text == '(') {
    Expr inner = expression(0);
    expect(")");
    return inner;
  }
  if (!eat("(")) return (Expr){VARIABLE, .slot = slot_of(text)};
  Expr call = {CALL, .function = 0, .arguments = {0}};
  while (call.function < functions.len && strcmp(functions.items[call.function].name, text) != 0) call.function++;
  if (call.function == functions.len) fail("there is no such function");
  for (; !eat(")"); eat(",")) APPEND(call.arguments, expression(0));
  return call;
}

static Expr expression(int loosest) {
  static const char *const SIGNS[] = {"+", "-", "*", "/", "%", "<", "<=", "=="};
  static const int LEVELS[] = {1, 1, 2, 2, 2, 0, 0, 0};
  Expr left = operand();
  for (;;) {
    int operator = ADD;
    while (operator <= EQUAL && !(LEVELS[operator] >= loosest && eat(SIGNS[operator]))) operator++;
    if (operator > EQUAL) return left;
    Expr right = expression(LEVELS[operator] + 1);
    left = (Expr){BINARY, .operator = (Operator)operator, .left = boxed(left), .right = boxed(right)};
  }
}

static Statement statement(void);

static Statements block(void) {
  Statements statements = {0};
  for (expect("{"); !eat("}");) APPEND(statements, statement());
  return statements;
}

static Statement statement(void) {
  if (eat("print")) return (Statement){.kind = SHOW, .value = expression(0)};
  if (eat("return")) return (Statement){.kind = LEAVE, .value = expression(0)};
  bool repeats = eat("while");
  if (repeats || eat("if")) {
    Statement control = {.kind = repeats ? REPEAT : BRANCH, .value = expression(0)};
    control.body = block();
    if (eat("else")) control.otherwise = block();
    return control;
  }
  const char *name = take();
  expect("=");
  Expr value = expression(0);
  if (slot_of(name) == functions.items[current].variables.len) APPEND(functions.items[current].variables, name);
  return (Statement){.kind = ASSIGN, .value = value, .slot = slot_of(name)};
}

static void parse(void) {
  APPEND(functions, (Function){.name = ""});
  for (advance(); *token != 0; current = 0) {
    if (!eat("fn")) {
      APPEND(functions.items[0].body, statement());
      continue;
    }
    Function function = {.name = take()};
    for (expect("("); !eat(")"); eat(",")) APPEND(function.variables, take());
    function.parameter_count = function.variables.len;
    current = functions.len;
    APPEND(functions, function);
    Statements body = block();
    functions.items[current].body = body;
  }
}

typedef struct {
  ARRAY(Value) stack;
  int64_t calls;
} Walker;

static Value walk_value(Walker *walker, const Expr *expr, int64_t base);

static bool walk_block(Walker *walker, const Statements *statements, int64_t base, Value *result) {
  for (const Statement *s = statements->items; s < statements->items + statements->len; s++) {
    switch (s->kind) {
    case ASSIGN: {
      Value value = walk_value(walker, &s->value, base);
      walker->stack.items[base + s->slot] = value;
      break;
    }
    case SHOW: show(walk_value(walker, &s->value, base)); break;
    case LEAVE: *result = walk_value(walker, &s->value, base); return true;
    case BRANCH:
      if (walk_block(walker, holds(walk_value(walker, &s->value, base)) ? &s->body : &s->otherwise, base, result)) return true;
      break;
    case REPEAT:
      while (holds(walk_value(walker, &s->value, base))) {
        if (walk_block(walker, &s->body, base, result)) return true;
      }
      break;
    }
  }
  return false;
}

static Value walk_call(Walker *walker, const Function *function, int64_t base) {
  if (walker->calls++ == MOST_CALLS) fail("too many calls are open");
  for (int64_t i = function->parameter_count; i < function->variables.len; i++) APPEND(walker->stack, integer(0));
  Value result = integer(0);
  walk_block(walker, &function->body, base, &result);
  walker->stack.len = base;
  walker->calls--;
  return result;
}

static Value walk_value(Walker *walker, const Expr *expr, int64_t base) {
  switch (expr->kind) {
  case CONSTANT: return expr->value;
  case VARIABLE: return walker->stack.items[base + expr->slot];
  case BINARY: {
    Value left = walk_value(walker, expr->left, base);
    return apply(expr->operator, left, walk_value(walker, expr->right, base));
  }
  default: {
    int64_t start = walker->stack.len;
    for (int64_t i = 0; i < expr->arguments.len; i++) APPEND(walker->stack, walk_value(walker, &expr->arguments.items[i], base));
    return walk_call(walker, &functions.items[expr->function], start);
  }
  }
}

typedef struct {
  enum { OP_PUSH, OP_LOAD, OP_STORE, OP_APPLY, OP_SHOW, OP_JUMP, OP_JUMP_UNLESS, OP_CALL, OP_LEAVE } kind;
  union {
    Value value;
    int64_t slot;
    Operator operator;
    struct { int64_t target, argument_count; };
  };
} Op;

static ARRAY(Op) code;
static ARRAY(int64_t) starts;

static int64_t emit(Op op) {
  APPEND(code, op);
  return code.len - 1;
}

static void compile_value(const Expr *expr) {
  switch (expr->kind) {
  case CONSTANT: emit((Op){OP_PUSH, .value = expr->value}); break;
  case VARIABLE: emit((Op){OP_LOAD, .slot = expr->slot}); break;
  case BINARY:
    compile_value(expr->left);
    compile_value(expr->right);
    emit((Op){OP_APPLY, .operator = expr->operator});
    break;
  case CALL:
    for (int64_t i = 0; i < expr->arguments.len; i++) compile_value(&expr->arguments.items[i]);
    emit((Op){OP_CALL, .target = starts.items[expr->function], .argument_count = expr->arguments.len});
    break;
  }
}

static void compile_block(const Statements *statements) {
  for (int64_t i = 0; i < statements->len; i++) {
    const Statement *s = &statements->items[i];
    int64_t start = code.len;
    compile_value(&s->value);
    if (s->kind != BRANCH && s->kind != REPEAT) {
      emit((Op){s->kind == ASSIGN ? OP_STORE : s->kind == SHOW ? OP_SHOW : OP_LEAVE, .slot = s->slot});
      continue;
    }
    int64_t test = emit((Op){.kind = OP_JUMP_UNLESS});
    compile_block(&s->body);
    int64_t skip = s->kind == REPEAT || s->otherwise.len > 0 ? emit((Op){OP_JUMP, .target = start}) : 0;
    code.items[test].target = code.len;
    compile_block(&s->otherwise);
    if (s->otherwise.len > 0) code.items[skip].target = code.len;
  }
}

static void compile(void) {
  emit((Op){.kind = OP_JUMP});
  for (int64_t i = 0; i < functions.len; i++) APPEND(starts, 0);
  for (int64_t i = 1; i <= functions.len; i++) {
    const Function *function = &functions.items[i % functions.len];
    starts.items[i % functions.len] = code.len;
    for (int64_t k = function->parameter_count; k < function->variables.len; k++) emit((Op){OP_PUSH, .value = integer(0)});
    compile_block(&function->body);
    emit((Op){OP_PUSH, .value = integer(0)});
    emit((Op){.kind = OP_LEAVE});
  }
  code.items[0].target = starts.items[0];
}

typedef struct { int64_t next, base; } Caller;

static void run(const Op *ops) {
  ARRAY(Value) stack = {0};
  ARRAY(Caller) callers = {0};
  for (int64_t next = 0, base = 0;;) {
    const Op *op = &ops[next++];
    switch (op->kind) {
    case OP_PUSH: APPEND(stack, op->value); break;
    case OP_LOAD: APPEND(stack, stack.items[base + op->slot]); break;
    case OP_STORE: stack.items[base + op->slot] = stack.items[--stack.len]; break;
    case OP_APPLY:
      stack.len--;
      stack.items[stack.len - 1] = apply(op->operator, stack.items[stack.len - 1], stack.items[stack.len]);
      break;
    case OP_SHOW: show(stack.items[--stack.len]); break;
    case OP_JUMP: next = op->target; break;
    case OP_JUMP_UNLESS:
      if (!holds(stack.items[--stack.len])) next = op->target;
      break;
    case OP_CALL:
      if (callers.len + 1 == MOST_CALLS) fail("too many calls are open");
      APPEND(callers, ((Caller){next, base}));
      next = op->target;
      base = stack.len - op->argument_count;
      break;
    case OP_LEAVE:
      if (callers.len == 0) return;
      stack.items[base] = stack.items[stack.len - 1];
      stack.len = base + 1;
      next = callers.items[--callers.len].next;
      base = callers.items[callers.len].base;
      break;
    }
  }
}

int main(int count, char **arguments) {
  static char source[LONGEST_SOURCE];
  FILE *file = count > 1 ? fopen(arguments[count - 1], "rb") : NULL;
  if (file == NULL || fread(source, 1, sizeof source, file) == sizeof source) fail("can't read the program");
  fclose(file);
  rest = source;
  parse();
  if (count > 2) {
    Walker walker = {0};
    walk_call(&walker, &functions.items[0], 0);
  } else {
    compile();
    run(code.items);
  }
  return 0;
}
