.target   sun4
.data     record %line { state: u3, class: u5, digits: u4, trunk: u12 }
.data     @lines = global [64 x %line]
.data     @rates = internal constant [4 x i32] [0, 3, 5, 12]
.data     @kokan.rt.text = internal constant [8 x i8] c"events:"
.data     @kokan.rt.text.1 = internal constant [9 x i8] c"charged:"
.extern   void @kokan.rt.print_text(ptr, i32)
.extern   void @kokan.rt.print_int(i64, i32)

.function i32 @charge(ptr, i64, i32)
entry:
    sll.i64     o1, 2, g1                            ; %t
    set         @lines, g2                           ; %t.1
    ld.i32      [g1 + g2], g1                        ; %state.1
    and.i32     g1, 7, g2                            ; %state.2
    be.i32      g2, 3, talk
entry.surcharge:
    srl.i32     g1, 3, g1                            ; %class.4
    and.i32     g1, 31, g1                           ; %class.5
    mul.i32     g1, o2, o1                           ; %base.1
    mov         0, o0                                ; %fee.4
    ba          surcharge
talk:
    srl.i32     g1, 3, g1                            ; %class.1
    and.i32     g1, 31, g1                           ; %class.3
    mul.i32     g1, o2, o0                           ; %fee.4
    mov         o0, o1
surcharge:
    srl.i32     o1, 3, g1                            ; %tithe
    add.i32     o0, g1, o0                           ; %fee.3
    retl

.function void @advance(ptr, i64, i32)
entry:
    sll.i64     o1, 2, g1                            ; %t.19
    set         @lines, g2                           ; %t.20
    add.i64     g1, g2, o0                           ; %line
    ld.i32      [o0], g1                             ; %state.1
    and.i32     g1, 7, o1                            ; %state.4
    bne.i32     o1, 1, next
collect:
    srl.i32     g1, 12, g2                           ; %trunk.3
    and.i32     g2, 4095, g2                         ; %trunk.4
    mul.i32     g2, 10, g2                           ; %trunk.1
    set         -16773121, g3                        ; %t.17
    and.i32     g1, g3, g1                           ; %t
    add.i32     g2, o2, g2                           ; %trunk.2
    set         16773120, g3                         ; %t.18
    sll.i32     g2, 12, g2                           ; %t.1
    and.i32     g2, g3, g2                           ; %t.2
    or.i32      g1, g2, g1                           ; %t.3
    srl.i32     g1, 8, g2                            ; %digits.3
    and.i32     g2, 15, g2                           ; %digits.4
    add.i32     g2, 1, g2                            ; %digits.1
    sll.i32     g2, 8, g2                            ; %t.5
    and.i32     g1, -3841, g1                        ; %t.4
    and.i32     g2, 3840, g2                         ; %t.6
    or.i32      g1, g2, g1                           ; %t.7
    st.i32      g1, [o0]
    srl.i32     g1, 8, g1                            ; %digits.5
    and.i32     g1, 15, g1                           ; %digits.6
    blu.i32     g1, 3, done
next:
    ld.i32      [o0], g1                             ; %t.8
    add.i32     o1, 1, g2                            ; %state.2
    and.i32     g2, 3, g2                            ; %state.3
    and.i32     g1, -8, g1                           ; %t.9
    and.i32     g2, 7, g2                            ; %t.10
    or.i32      g1, g2, g1                           ; %t.11
    and.i32     g1, -3841, g1                        ; %t.12
    sll.i32     o2, 3, g2                            ; %t.14
    and.i32     g1, -249, g1                         ; %t.13
    and.i32     g2, 248, g2                          ; %t.15
    or.i32      g1, g2, g1                           ; %t.16
    st.i32      g1, [o0]
done:
    retl

.function void @main(i32, i64)
entry:
    add.i64     sp, -16, sp
    st.i64      l0, [sp + 8] !spill
    mov         0, l0                                ; %total.5
    mov         0, o3                                ; %event.5
    ble.i32     o0, 0, report
body.pre:
    and.i64     o1, 3, g1                            ; %band
    sll.i64     g1, 2, g1                            ; %t.14
    set         @rates, g2                           ; %t.15
    ld.i32      [g1 + g2], g4                        ; %rate
    mov         1986, o4                             ; %random.1
    mov         0, l0                                ; %total.5
    mov         0, o3                                ; %event.5
    mov         o0, o5
body:
    set         1664525, g1                          ; %t.12
    mul.i32     o4, g1, g1                           ; %random.2
    set         1013904223, g2                       ; %t.13
    set         @lines, o0                           ; %t.9
    add.i32     g1, g2, o4                           ; %random.1
    srl.i32     o4, 26, g1                           ; %top
    zext.i32.i64 g1, g5                              ; %n
    srl.i32     o4, 12, g1                           ; %middle
    udiv.i32    g1, 10, g2                           ; %t.10
    mul.i32     g2, 10, g2                           ; %t.11
    mov         g5, o1
    sub.i32     g1, g2, o2                           ; %digit
    call        @advance
    set         @lines, o0                           ; %t.8
    mov         g5, o1
    mov         g4, o2
    call        @charge                              ; %fee
    add.i32     l0, o0, l0                           ; %total.5
    add.i32     o3, 1, o3                            ; %event.5
    bl.i32      o3, o5, body
report:
    st.i64      o3, [sp + 0] !spill                  ; %event.5
    set         @kokan.rt.text, o0                   ; %t.6
    mov         32, o1                               ; %t.7
    call        @kokan.rt.print_text
    ld.i64      [sp + 0], o3 !spill                  ; %event.5
    mov         32, o1                               ; %t.5
    sext.i32.i64 o3, o0                              ; %t
    call        @kokan.rt.print_int
    set         @kokan.rt.text.1, o0                 ; %t.3
    mov         32, o1                               ; %t.4
    call        @kokan.rt.print_text
    sext.i32.i64 l0, o0                              ; %t.1
    mov         10, o1                               ; %t.2
    call        @kokan.rt.print_int
    ld.i64      [sp + 8], l0 !spill
    add.i64     sp, 16, sp
    retl
