#include <stdio.h>
#include <stdlib.h>
int main(void) {
  size_t size = 2;
  char *line = malloc(size);
  getline(&line, &size, fmemopen("a longer line\n", 14, "r"));
  printf("%c\n", line[12]);
  free(line);
  int *cells = reallocarray(malloc(4), 5, sizeof *cells);
  cells[4] = 9;
  printf("%d\n", cells[4]);
  free(cells);
}
