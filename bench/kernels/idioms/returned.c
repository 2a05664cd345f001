// A hot function that returns a small array: the cells next to one in a grid.

#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 1000 };

typedef struct {
    long *items;
    long length, capacity;
} List;

static inline void append(List *list, long item) {
    if (list->length == list->capacity) {
        list->capacity = list->capacity ? 2 * list->capacity : 8;
        list->items = realloc(list->items, list->capacity * sizeof *list->items);
        if (!list->items)
            abort();
    }
    list->items[list->length++] = item;
}

__attribute__((noinline)) static List neighbours(long x, long y) {
    List cells = {0};
    if (x > 0)
        append(&cells, y * SIDE + x - 1);
    if (x < SIDE - 1)
        append(&cells, y * SIDE + x + 1);
    if (y > 0)
        append(&cells, (y - 1) * SIDE + x);
    if (y < SIDE - 1)
        append(&cells, (y + 1) * SIDE + x);
    return cells;
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long rounds = atol(argv[1]);
    long total = 0;
    for (long round = 0; round < rounds; round++)
        for (long y = 0; y < SIDE; y++)
            for (long x = 0; x < SIDE; x++) {
                List cells = neighbours(x, y);
                for (long i = 0; i < cells.length; i++)
                    total += cells.items[i] ^ round;
                free(cells.items);
            }
    printf("%ld\n", total);
}
