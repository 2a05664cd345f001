// As csv.c, in one pass over the text, with the views on the stack and its own reading of numbers.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

static const char *const NAMES[] = {"ash", "birch", "cedar", "douglas fir"};

typedef struct {
    const char *start;
    long length;
} View;

enum { MOST_FIELDS = 32 };

static long parse(View field) {
    long value = 0;
    for (long i = 0; i < field.length; i++) {
        unsigned digit = field.start[i] - '0';
        if (digit > 9)
            abort();
        value = value * 10 + digit;
    }
    return value;
}

__attribute__((noinline)) static long northern_value(const char *text, const char *end) {
    long total = 0;
    while (text < end) {
        View fields[MOST_FIELDS];
        long count = 0;
        do {
            const char *start = text;
            while (*text != ',' && *text != '\n')
                text++;
            fields[count++] = (View){start, text - start};
        } while (*text++ == ',' && count < MOST_FIELDS);
        long value = parse(fields[3]) * parse(fields[4]);
        total += fields[2].length == 5 && memcmp(fields[2].start, "north", 5) == 0 ? value : fields[1].length;
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long rows = atol(argv[1]), rounds = atol(argv[2]);
    uint64_t state = 1;
    char *text = malloc(rows * 64 + 1);
    long length = 0;
    for (long id = 0; id < rows; id++) {
        const char *name = NAMES[next_random(&state) % 4];
        const char *region = next_random(&state) % 2 == 0 ? "north" : "east";
        long count = next_random(&state) % 200, price = next_random(&state) % 20000;
        length += sprintf(text + length, "%ld,%s,%s,%ld,%ld\n", id, name, region, count, price);
    }
    long total = 0;
    for (long round = 0; round < rounds; round++) {
        text[0] = '0' + round % 10;
        total += northern_value(text, text + length);
    }
    printf("%ld\n", total);
    free(text);
}
