#include <complex.h>
#include <math.h>
#include <stdio.h>
int main(int argc, char **argv) {
  float complex f = argc + 2 * I, g = f / (f + 1) * f;
  double complex z = (INFINITY + argc * I) * (f + 1), w = csqrt(-4 * argc) / f;
  printf("%.4f %.4f %d %.4f %.4f %.4f\n", crealf(g), cimagf(g), !!isinf(creal(z)), creal(w), cimag(w), cabsf(cexpf(f)));
}
