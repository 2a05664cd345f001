// Counts the words of a text in a growing hash table, with FNV-1a and linear probing.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static long next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return *state >> 33;
}

enum { WORDS_IN_LINE = 12 };

static char *append_word(char *end, uint64_t *state) {
    long choices = 2 << next_random(state) % 14;
    uint64_t letters = next_random(state) % choices;
    for (long left = 2 + next_random(&letters) % 8; left > 0; left--)
        *end++ = 'a' + next_random(&letters) % 26;
    return end;
}

typedef struct {
    const char *word;
    long length, count;
} Entry;

typedef struct {
    Entry *entries;
    long count, capacity;
} Table;

static Entry *find(const Table *table, const char *word, long length) {
    uint64_t hash = 14695981039346656037u;
    for (long i = 0; i < length; i++)
        hash = (hash ^ (unsigned char)word[i]) * 1099511628211u;
    for (;; hash++) {
        Entry *entry = &table->entries[hash & (table->capacity - 1)];
        if (!entry->word || (entry->length == length && memcmp(entry->word, word, length) == 0))
            return entry;
    }
}

static void grow(Table *table) {
    Table old = *table;
    table->capacity = old.capacity ? 2 * old.capacity : 16;
    table->entries = calloc(table->capacity, sizeof *table->entries);
    if (!table->entries)
        abort();
    for (long i = 0; i < old.capacity; i++)
        if (old.entries[i].word)
            *find(table, old.entries[i].word, old.entries[i].length) = old.entries[i];
    free(old.entries);
}

__attribute__((noinline)) static long count_words(const char *text, const char *end) {
    Table table = {0};
    for (; text < end; text++) {
        const char *word = text;
        while (*text != ' ' && *text != '\n')
            text++;
        if (2 * table.count >= table.capacity)
            grow(&table);
        Entry *entry = find(&table, word, text - word);
        if (!entry->word) {
            *entry = (Entry){word, text - word, 0};
            table.count++;
        }
        entry->count++;
    }
    long total = table.count;
    for (long i = 0; i < table.capacity; i++)
        total += table.entries[i].length * table.entries[i].count * table.entries[i].count;
    free(table.entries);
    return total;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long lines = atol(argv[1]), rounds = atol(argv[2]);
    uint64_t state = 1;
    char *text = malloc(lines * WORDS_IN_LINE * 10), *end = text;
    for (long i = 1; i <= lines * WORDS_IN_LINE; i++) {
        end = append_word(end, &state);
        *end++ = i % WORDS_IN_LINE == 0 ? '\n' : ' ';
    }
    long total = 0;
    for (long round = 0; round < rounds; round++) {
        text[0] = 'a' + round % 26;
        total += count_words(text, end);
    }
    printf("%ld\n", total);
    free(text);
}
