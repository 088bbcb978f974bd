// RUN: not kokan-import %s -D ASSEMBLY 2>&1 | filecheck %s --check-prefixes=CHECK,ASSEMBLY
// RUN: not kokan-import %s -D LONG 2>&1 | filecheck %s --check-prefixes=CHECK,LONG
// RUN: not kokan-import %s -D ATOMIC 2>&1 | filecheck %s --check-prefixes=CHECK,ATOMIC
// RUN: not kokan-import %s -D VECTOR 2>&1 | filecheck %s --check-prefixes=CHECK,VECTOR
// RUN: not kokan-import %s -D VARIADIC 2>&1 | filecheck %s --check-prefixes=CHECK,VARIADIC
// RUN: not kokan-import %s -D WEAK 2>&1 | filecheck %s --check-prefixes=CHECK,WEAK
// CHECK-DAG:    @culprit
// ASSEMBLY-DAG: inline assembly
// LONG-DAG:     long double
// ATOMIC-DAG:   atomic
// VECTOR-DAG:   vector
// VARIADIC-DAG: variadic
// WEAK-DAG:     weak symbol

#if defined ASSEMBLY
void culprit(void) { __asm__ volatile("nop"); }
#elif defined LONG
int culprit(int n) { return n * 1.5L; }
#elif defined ATOMIC
int culprit(_Atomic int *p) { return ++*p; }
#elif defined VECTOR
typedef int four __attribute__((vector_size(16)));
void culprit(four *p) { *p += *p; }
#elif defined WEAK
extern int culprit(void) __attribute__((weak));
int main(void) { return culprit == 0; }
#else
int culprit(int n, ...) { __builtin_va_list rest; __builtin_va_start(rest, n); return __builtin_va_arg(rest, int); }
#endif
