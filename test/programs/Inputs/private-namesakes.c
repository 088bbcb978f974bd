int printf(const char *, ...);
static int trunc = 3;
static int exp2(int n) { return n + 100; }
int main(int argc, char **argv) {
  printf("%g %g %d\n", __builtin_trunc(argc + 1.5), __builtin_pow(2, argc + 0.0), exp2(trunc++));
}
