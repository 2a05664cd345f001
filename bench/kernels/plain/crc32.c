// CRC-32 with a table

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint32_t checksum(const uint32_t *table, const uint8_t *data, long n, uint32_t start) {
    uint32_t crc = ~start;
    for (long i = 0; i < n; i++)
        crc = table[(crc ^ data[i]) & 0xff] ^ (crc >> 8);
    return ~crc;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    uint32_t table[256];
    for (long i = 0; i < 256; i++) {
        uint32_t entry = (uint32_t)i;
        for (long bit = 0; bit < 8; bit++)
            entry = entry & 1 ? (entry >> 1) ^ 0xedb88320 : entry >> 1;
        table[i] = entry;
    }
    uint8_t *data = calloc(n, sizeof *data);
    for (long i = 0; i < n; i++)
        data[i] = (uint8_t)(i * i >> 3);
    uint32_t crc = 0;
    for (long round = 0; round < rounds; round++)
        crc = checksum(table, data, n, crc);
    printf("%u\n", crc);
    free(data);
}
