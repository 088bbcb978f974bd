// RUN: not kokan-import %s -D ASSEMBLY 2>&1 | filecheck %s --check-prefixes=CHECK,ASSEMBLY
// RUN: not kokan-import %s -D LONG 2>&1 | filecheck %s --check-prefixes=CHECK,LONG
// RUN: not kokan-import %s -D ATOMIC -mcx16 2>&1 | filecheck %s --check-prefixes=CHECK,ATOMIC
// RUN: not kokan-import %s -D VECTOR 2>&1 | filecheck %s --check-prefixes=CHECK,VECTOR
// RUN: not kokan-import %s -D FENV 2>&1 | filecheck %s --check-prefixes=CHECK,FENV
// RUN: not kokan-import %s -D WEAK 2>&1 | filecheck %s --check-prefixes=CHECK,WEAK
// CHECK-DAG:    @culprit
// ASSEMBLY-DAG: inline assembly
// LONG-DAG:     long double
// ATOMIC-DAG:   atomic operation on 16 bytes
// VECTOR-DAG:   vector
// FENV-DAG:     FENV_ACCESS
// WEAK-DAG:     weak symbol

#if defined ASSEMBLY
void culprit(void) { __asm__ volatile("nop"); }
#elif defined LONG
int culprit(int n) { return n * 1.5L; }
#elif defined ATOMIC
int culprit(__int128 *p) { return __sync_fetch_and_add(p, 1); }
#elif defined VECTOR
typedef int four __attribute__((vector_size(16)));
four culprit(four *p) { return *p + *p; }
#elif defined WEAK
extern int culprit(void) __attribute__((weak));
int main(void) { return culprit == 0; }
#else
#pragma STDC FENV_ACCESS ON
double culprit(int n) { return n / 4.0; }
#endif
