// A simulation in which the earliest event schedules another, on a binary heap.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

typedef struct {
    long *items;
    long length, capacity;
} Heap;

static void push(Heap *heap, long item) {
    if (heap->length == heap->capacity) {
        heap->capacity = heap->capacity ? 2 * heap->capacity : 8;
        heap->items = realloc(heap->items, heap->capacity * sizeof *heap->items);
        if (!heap->items)
            abort();
    }
    long node = heap->length++;
    while (node > 0 && item < heap->items[(node - 1) / 2]) {
        heap->items[node] = heap->items[(node - 1) / 2];
        node = (node - 1) / 2;
    }
    heap->items[node] = item;
}

static long pop(Heap *heap) {
    long *items = heap->items, length = --heap->length;
    long least = items[0], last = items[length], node = 0;
    while (2 * node + 1 < length) {
        long child = 2 * node + 1;
        if (child + 1 < length && items[child + 1] < items[child])
            child++;
        if (last <= items[child])
            break;
        items[node] = items[child];
        node = child;
    }
    items[node] = last;
    return least;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long pending = atol(argv[1]), steps = atol(argv[2]);
    uint64_t state = 1;
    Heap queue = {0};
    for (long i = 0; i < pending; i++)
        push(&queue, next_random(&state));
    long total = 0;
    for (long step = 0; step < steps; step++) {
        long time = pop(&queue);
        total += time ^ step;
        push(&queue, time + next_random(&state));
    }
    printf("%ld\n", total);
    free(queue.items);
}
