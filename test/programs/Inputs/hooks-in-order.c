#include <stdio.h>
#include <stdlib.h>
#include <string.h>
static void last_words(void) { puts("atexit"); }
__attribute__((constructor(300))) static void second(void) { puts("second"); atexit(last_words); }
__attribute__((constructor(200))) static void first(int argc, char **argv, char **envp) {
  printf("first %d %d %d\n", argc, argv[argc] == NULL, *envp != NULL);
}
static void between(void) { puts("between"); }
static void before_all(void) { puts("before all"); }
static void goodbye(void) { puts("goodbye"); }
__attribute__((section(".init_array.00250"), used)) static void (*a)(void) = between;
__attribute__((section(".preinit_array"), used)) static void (*b)(void) = before_all;
__attribute__((section(".fini_array"), used)) static void (*c)(void) = goodbye;
__attribute__((destructor(200))) static void very_last(void) { puts("very last"); }
__attribute__((destructor(300))) static void next_to_last(void) { puts("next to last"); }
int main(int argc) { printf("main %d\n", argc); return 0; }
