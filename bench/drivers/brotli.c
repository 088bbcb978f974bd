/* Round trips through Brotli at qualities that use each of its encoders. The argument is the size. */
#include <brotli/decode.h>
#include <brotli/encode.h>
#include <string.h>

#include "sample_text.h"

int main(int argc, char **argv) {
  static const int qualities[] = {0, 1, 2, 4, 5, 9, 11};
  size_t whole = argc > 1 ? atoi(argv[1]) : 200000, room = whole + whole / 8 + 1024;
  uint8_t *text = (uint8_t *)sample_text(whole), *packed = malloc(room), *back = malloc(whole);
  int failures = 0;
  for (size_t n = 0; n < sizeof qualities / sizeof *qualities; n++) {
    int quality = qualities[n];
    size_t size = quality > 9 ? whole / 20 : whole, length = room, restored = whole;
    memset(back, 0, whole);
    int right = BrotliEncoderCompress(quality, 16 + n % 3, BROTLI_MODE_GENERIC, size, text, &length, packed) &&
                BrotliDecoderDecompress(length, packed, &restored, back) == BROTLI_DECODER_RESULT_SUCCESS &&
                restored == size && !memcmp(text, back, size);
    printf("quality %d: %zu to %zu bytes, digest %08x, %s\n", quality, size, length, digest(packed, length),
           right ? "restored" : "DAMAGED");
    failures += !right;
  }
  return failures;
}
