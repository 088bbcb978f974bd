// RUN: kokan-import %s | kokan-opt -p sroa,copyprop,recognise-fields,dce | filecheck %s
// CHECK-LABEL: define i32 @bump
// CHECK-NOT:     {{lshr|ashr|shl| or }}
// CHECK:         load.field
// CHECK:         store.field
// CHECK-NOT:     {{lshr|ashr|shl| or }}
// CHECK:         load.field
// CHECK-NOT:     {{lshr|ashr|shl| or }}

struct line { unsigned state : 3, digits : 4; int delta : 5; unsigned trunk : 20; };

int bump(struct line *line) {
    line->state = line->digits;
    return line->delta;
}
