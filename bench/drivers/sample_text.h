/* Input for the compressors: log lines of recurring words, with a run of noise now and then. */
#include <stdio.h>
#include <stdlib.h>

static unsigned next_random(void) {
  static unsigned long long state = 88172645463325252ULL;
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return state >> 33;
}

static char *sample_text(size_t size) {
  static const char *words[] = {
      "the", "call", "from", "line", "was", "routed", "through", "trunk", "and", "released", "after",
      "seconds", "subscriber", "busy", "information", "international", "exchange", "number", "with", "of"};
  char *text = malloc(size + 256);
  for (size_t at = 0; at < size;) {
    unsigned roll = next_random() % 100;
    if (roll < 1)
      for (int n = next_random() % 40; n; n--) text[at++] = next_random();
    else if (roll < 12)
      at += sprintf(text + at, "%u.\n", next_random() % 5000);
    else
      at += sprintf(text + at, "%s ", words[next_random() % 20 * (next_random() % 20 + 1) / 20]);
  }
  return text;
}

static unsigned digest(const void *data, size_t size) {
  unsigned sum = 0;
  for (size_t at = 0; at < size; at += 7) sum = sum * 33 + ((const unsigned char *)data)[at];
  return sum;
}
