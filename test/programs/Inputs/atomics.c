#include <stdatomic.h>
#include <stdio.h>
static _Atomic unsigned char small = 250;
static _Atomic double real = 1.5;
static _Thread_local long own = 7;
static atomic_flag flag = ATOMIC_FLAG_INIT;
int main(void) {
  int cells[2] = {1, 2}, word = 12, expected = 11;
  int *_Atomic pointer = cells;
  small += 10;
  real += 2;
  pointer++;
  printf("%d %g %d %ld\n", small, real, *pointer, ++own);
  printf("%d", __atomic_compare_exchange_n(&word, &expected, 5, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED));
  printf(" %d", expected);
  printf(" %d", __sync_val_compare_and_swap(&word, 12, 6));
  printf(" %d", __atomic_fetch_nand(&word, 3, __ATOMIC_ACQ_REL));
  printf(" %d", __atomic_exchange_n(&word, 9, __ATOMIC_SEQ_CST));
  atomic_thread_fence(memory_order_seq_cst);
  atomic_signal_fence(memory_order_acquire);
  printf(" %d", atomic_flag_test_and_set(&flag));
  printf(" %d\n", atomic_flag_test_and_set(&flag));
  __asm__ volatile("" : "+r"(word), "+r"(expected) : "r"(cells) : "memory");
  __asm__("" : "+m"(cells[0]));
  printf("%d %d %d\n", word, expected, cells[0]);
}
