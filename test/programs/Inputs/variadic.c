#include <stdarg.h>
#include <stdio.h>
struct mixed { long n; double x; };
struct large { char text[21]; };
static int say(const char *format, ...) {
  va_list rest, again;
  va_start(rest, format);
  va_copy(again, rest);
  int length = vsnprintf(NULL, 0, format, again);
  vprintf(format, rest);
  va_end(again);
  va_end(rest);
  return length;
}
static double next_two(va_list *rest) { return va_arg(*rest, int) + va_arg(*rest, double); }
static double total(double scale, int pairs, ...) {
  va_list rest;
  double sum = 0;
  va_start(rest, pairs);
  while (pairs--) sum += next_two(&rest);
  struct mixed m = va_arg(rest, struct mixed);
  struct large l = va_arg(rest, struct large);
  *va_arg(rest, int *) = l.text[20];
  va_end(rest);
  return scale * (sum + m.n + m.x);
}
int main(void) {
  int (*volatile indirect)(const char *, ...) = say, cell = 1;
  int length = say("%d %s %g %d %d %d %d %c\n", 1, "two", 3.5f, 4, 5, 6, 7, '8');
  indirect("%d %g\n", length, 0.25);
  indirect = printf;
  indirect("%s\n", "the library's");
  struct mixed m = {100, 0.5};
  struct large l = {.text[20] = 9};
  double few = total(2, 1, 1, 0.5, m, l, &cell);
  double many = total(1, 9, 1, 1., 2, 2., 3, 3., 4, 4., 5, 5., 6, 6., 7, 7., 8, 8., 9, 9., m, l, &cell);
  printf("%g %g %d\n", few, many, cell);
}
