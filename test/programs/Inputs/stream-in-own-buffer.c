#define _GNU_SOURCE
#include <stdio.h>
#include <string.h>
int main(void) {
  char buffer[16];
  FILE *memory = fmemopen(buffer, sizeof buffer, "w");
  setbuf(memory, NULL);
  buffer[0] = 'x';
  fputc('a', memory);
  printf("%c\n", buffer[0]);

  FILE *saved = stdin;
  stdin = fmemopen("q", 1, "r");
  int got = getchar();
  stdin = saved;
  printf("%c\n", got);
}
