/* LZ77 with hash chains, there and back. */
#include "common.h"

enum { SIZE = 12000, WINDOW = 4096, SHORTEST = 3, LONGEST = 18, BUCKETS = 1024 };

static unsigned char text[SIZE], packed[2 * SIZE], unpacked[SIZE];

static int compress(const unsigned char *in, int size, unsigned char *out) {
    static int latest[BUCKETS], earlier[SIZE];
    int written = 0, flags_at = 0, flag = 256;
    memset(latest, -1, sizeof latest);
    for (int at = 0, length; at < size; at += length, flag <<= 1) {
        if (flag == 256) { out[flags_at = written++] = 0; flag = 1; }
        int distance = 0;
        length = 1;
        if (at + LONGEST <= size) {
            int bucket = (in[at] * 961 + in[at + 1] * 31 + in[at + 2]) % BUCKETS, tries = 16;
            for (int from = latest[bucket]; from >= 0 && at - from < WINDOW && tries--; from = earlier[from]) {
                int same = 0;
                while (same < LONGEST && in[from + same] == in[at + same]) same++;
                if (same >= SHORTEST && same > length) { length = same; distance = at - from; }
            }
            earlier[at] = latest[bucket];
            latest[bucket] = at;
        }
        if (distance) {
            out[flags_at] |= flag;
            out[written++] = distance >> 4;
            out[written++] = (distance & 15) << 4 | (length - SHORTEST);
        } else
            out[written++] = in[at];
    }
    return written;
}

static void expand(const unsigned char *in, const unsigned char *end, unsigned char *out) {
    for (unsigned flags = 1; in < end; flags >>= 1) {
        if (flags == 1) flags = *in++ | 256;
        if (flags & 1) {
            int distance = in[0] << 4 | in[1] >> 4;
            for (int left = (in[1] & 15) + SHORTEST; left; left--, out++) *out = out[-distance];
            in += 2;
        } else
            *out++ = *in++;
    }
}

int main(int argc, char **argv) {
    static const char *const words[] = {"line ", "trunk ", "busy ", "idle ", "ring ", "tone ", "dial ", "a ", "the "};
    long total = 0, faults = 0;
    for (int round = repeats(argc, argv); round > 0; round--) {
        for (int at = 0; at < SIZE;)
            for (const char *c = words[next_random() % 9]; *c && at < SIZE; c++) text[at++] = *c;
        int size = compress(text, SIZE, packed);
        expand(packed, packed + size, unpacked);
        total += size;
        faults += memcmp(text, unpacked, SIZE) != 0;
    }
    printf("%ld bytes, %ld faults\n", total, faults);
    return 0;
}
