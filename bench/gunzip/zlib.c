// The twin of examples/gunzip on zlib's inflate, which checks the CRC too. It reads and writes pieces of the same sizes.
#define ZLIB_CONST
#include <stdio.h>
#include <zlib.h>

enum { READ_SIZE = 1 << 16, WRITE_SIZE = 1 << 17, GZIP_ONLY = 16 };

static unsigned char input[READ_SIZE], output[WRITE_SIZE];

int main(void) {
    z_stream stream = {0};
    int status = inflateInit2(&stream, GZIP_ONLY + MAX_WBITS);
    while (status == Z_OK || status == Z_STREAM_END) {
        if (stream.avail_in == 0) {
            stream.next_in = input;
            stream.avail_in = fread(input, 1, READ_SIZE, stdin);
        }
        if (status == Z_STREAM_END && (stream.avail_in == 0 || inflateReset(&stream) != Z_OK)) {
            break;
        }
        stream.next_out = output;
        stream.avail_out = WRITE_SIZE;
        status = inflate(&stream, Z_NO_FLUSH);
        size_t count = WRITE_SIZE - stream.avail_out;
        if (fwrite(output, 1, count, stdout) != count) {
            status = Z_ERRNO;
        }
    }
    inflateEnd(&stream);
    return status != Z_STREAM_END;
}
