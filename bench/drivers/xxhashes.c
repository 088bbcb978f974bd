/* XXH32, XXH64 and XXH3 of inputs of many lengths, which take many different paths. */
#define XXH_INLINE_ALL
#define XXH_VECTOR 0
#include <stdio.h>
#include <xxhash.h>

int main(void) {
    static unsigned char data[4096];
    unsigned long long sums[4] = {0};
    for (unsigned i = 0; i < sizeof data; i++) data[i] = i * 2654435761u >> 13;
    for (size_t size = 0; size <= sizeof data; size += 1 + size / 24) {
        XXH128_hash_t wide = XXH3_128bits(data, size);
        sums[0] = sums[0] * 31 + XXH32(data, size, size);
        sums[1] = sums[1] * 31 + XXH64(data, size, size);
        sums[2] = sums[2] * 31 + XXH3_64bits(data, size) + XXH3_64bits_withSeed(data, size, size);
        sums[3] = sums[3] * 31 + (wide.low64 ^ wide.high64);
    }
    printf("XXH32 %llx\nXXH64 %llx\nXXH3 %llx\nXXH128 %llx\n", sums[0], sums[1], sums[2], sums[3]);
    return 0;
}
