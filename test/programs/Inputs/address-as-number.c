#include <stdio.h>
int main(void) {
  int cell = 1;
  unsigned long back;
  FILE *f = tmpfile();
  fprintf(f, "%lx\n", &cell);
  rewind(f);
  if (fscanf(f, "%lx", &back) != 1) return 2;
  *(int *)back = 2;
  *(int *)((char *)0 + back) += 3;
  printf("%d\n", cell);
}
