// What the C twins have in common.
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define SHAPE __attribute__((noinline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

typedef int32_t i32;
typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;
typedef struct { float x, y; } Point;
typedef struct { i32 *cells; long width, height; } Grid;

extern i32 fixed[1024], *dynamic;

long digest(const i32 *xs, long len);
long digest_and_free(i32 *xs, long len);
