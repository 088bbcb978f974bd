#include <stdio.h>
int counter = 1;
extern int same __attribute__((weak, alias("counter")));
static int body(void) { return ++counter; }
int first(void) __attribute__((alias("body")));
int second(void) __attribute__((alias("first")));
int third(void) __attribute__((weak, alias("body")));
int (*table[])(void) = {second, third};
int main(void) {
  counter = 10;
  same += 5;
  int seen = counter;
  third();
  table[1]();
  printf("%d %d %d\n", seen, same, table[0] == first);
}
