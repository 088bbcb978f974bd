#include <math.h>
#include <stdio.h>
int main(int argc, char **argv) {
  printf("%m\n");
  log(-argc);
  printf("%m\n");
}
