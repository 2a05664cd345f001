// Splits each row of a CSV text into an array of views, and reads two numbers from it.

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

static View *split(const char *line, const char *end) {
    View *fields = NULL;
    for (long count = 0, capacity = 0;; count++) {
        if (count == capacity) {
            capacity = capacity ? 2 * capacity : 8;
            fields = realloc(fields, capacity * sizeof *fields);
            if (!fields)
                abort();
        }
        const char *comma = memchr(line, ',', end - line);
        fields[count] = (View){line, (comma ? comma : end) - line};
        if (!comma)
            return fields;
        line = comma + 1;
    }
}

__attribute__((noinline)) static long northern_value(const char *text, const char *end) {
    long total = 0;
    while (text < end) {
        const char *line_end = memchr(text, '\n', end - text);
        View *fields = split(text, line_end);
        long value = strtol(fields[3].start, NULL, 10) * strtol(fields[4].start, NULL, 10);
        total += fields[2].length == 5 && memcmp(fields[2].start, "north", 5) == 0 ? value : fields[1].length;
        free(fields);
        text = line_end + 1;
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
