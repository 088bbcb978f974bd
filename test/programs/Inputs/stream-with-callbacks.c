#define _GNU_SOURCE
#include <stdio.h>
static int written;
static ssize_t count(void *cookie, const char *data, size_t size) { written += size; return size; }
int main(void) {
  FILE *counted = fopencookie(NULL, "w", (cookie_io_functions_t){.write = count});
  setbuf(counted, NULL);
  written = 0;
  fputs("four", counted);
  printf("%d\n", written);
}
