/* Round trips through LZ4's fast, high-compression and frame interfaces. The argument is the size. */
#include <string.h>

#include "lz4.h"
#include "lz4frame.h"
#include "lz4hc.h"
#include "sample_text.h"

static int report(const char *way, const char *text, size_t size, const char *packed, size_t length, const char *back) {
  int differs = memcmp(text, back, size) != 0;
  printf("%s: %zu to %zu bytes, digest %08x, %s\n", way, size, length, digest(packed, length),
         differs ? "DAMAGED" : "restored");
  return differs;
}

int main(int argc, char **argv) {
  size_t size = argc > 1 ? atoi(argv[1]) : 400000, room = size + size / 8 + 1024;
  char *text = sample_text(size), *packed = malloc(room), *back = calloc(size, 1);
  int failures = 0, length = LZ4_compress_default(text, packed, size, room);
  LZ4_decompress_safe(packed, back, length, size);
  failures += report("fast", text, size, packed, length, back);

  for (int level = 4; level <= 12; level += 8) {
    length = LZ4_compress_HC(text, packed, size / level, room, level);
    memset(back, 0, size);
    LZ4_decompress_safe(packed, back, length, size);
    failures += report("high", text, size / level, packed, length, back);
  }

  LZ4F_preferences_t preferences = {.frameInfo.contentChecksumFlag = LZ4F_contentChecksumEnabled};
  size_t framed = LZ4F_compressFrame(packed, room, text, size, &preferences), read = framed, written = size;
  LZ4F_dctx *context;
  LZ4F_createDecompressionContext(&context, LZ4F_VERSION);
  memset(back, 0, size);
  failures += LZ4F_decompress(context, back, &written, packed, &read, NULL) != 0;
  LZ4F_freeDecompressionContext(context);
  return failures + report("frame", text, size, packed, framed, back);
}
