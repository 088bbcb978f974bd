// RUN: not kokan-import %s 2>&1 | filecheck %s
// CHECK: c-diagnostics.c:4:25: error: use of undeclared identifier 'missing'

int main(void) { return missing; }
