.target   sun3
.data     record %line { state: u3, class: u5, digits: u4, trunk: u12 }
.data     @lines = global [64 x %line]
.data     @rates = internal constant [4 x i32] [0, 3, 5, 12]
.data     @kokan.rt.text = internal constant [8 x i8] c"events:"
.data     @kokan.rt.text.1 = internal constant [9 x i8] c"charged:"
.extern   void @kokan.rt.print_text(ptr, i32)
.extern   void @kokan.rt.print_int(i64, i32)

.function i32 @charge(ptr, i64, i32)
.virtual  address: %table, %line
.virtual  data: %n, %rate, %class.3, %state.2, %class.6
entry:
    .pass       %table, a0
    .pass       %n, d0
    .pass       %rate, d1
    lea         (%table,%n<<2), %line
    move        #0, %class.3
    move.i32    (%line), %state.2
    and.i32     #7, %state.2
    bne.i32     %state.2, #3, surcharge
talk:
    move.i32    (%line), %class.3
    lsr.i32     #3, %class.3
    and.i32     #31, %class.3
    mul.i32     %rate, %class.3
surcharge:
    move.i32    (%table,%n<<2), %class.6
    lsr.i32     #3, %class.6
    and.i32     #31, %class.6
    mul.i32     %rate, %class.6
    lsr.i32     #3, %class.6
    add.i32     %class.6, %class.3
    .pass       d0, %class.3
    rts

.function void @advance(ptr, i64, i32)
.virtual  address: %table, %line
.virtual  data: %n, %t.18, %state.5, %trunk.4, %t.1, %digits.4, %t.6, %digits.7, %state.7, %t.11, %t.15, %t.17
entry:
    .pass       %table, a0
    .pass       %n, d0
    .pass       %t.18, d1
    lea         (%table,%n<<2), %line
    move.i32    (%line), %state.5
    and.i32     #7, %state.5
    bne.i32     %state.5, #1, next
collect:
    move.i32    (%line), %trunk.4
    lsr.i32     #12, %trunk.4
    and.i32     #4095, %trunk.4
    mul.i32     #10, %trunk.4
    move.i32    (%line), %t.1
    and.i32     #-16773121, %t.1
    add.i32     %t.18, %trunk.4
    lsl.i32     #12, %trunk.4
    and.i32     #16773120, %trunk.4
    or.i32      %trunk.4, %t.1
    move.i32    %t.1, (%line)
    move.i32    (%line), %digits.4
    lsr.i32     #8, %digits.4
    and.i32     #15, %digits.4
    move.i32    (%line), %t.6
    and.i32     #-3841, %t.6
    add.i32     #1, %digits.4
    lsl.i32     #8, %digits.4
    and.i32     #3840, %digits.4
    or.i32      %digits.4, %t.6
    move.i32    %t.6, (%line)
    move.i32    (%line), %digits.7
    lsr.i32     #8, %digits.7
    and.i32     #15, %digits.7
    blo.i32     %digits.7, #3, done
next:
    move.i32    (%line), %state.7
    and.i32     #7, %state.7
    move.i32    (%line), %t.11
    and.i32     #-8, %t.11
    add.i32     #1, %state.7
    urem.i32    #4, %state.7
    and.i32     #7, %state.7
    or.i32      %state.7, %t.11
    move.i32    %t.11, (%line)
    move.i32    (%line), %t.15
    and.i32     #-3841, %t.15
    move.i32    %t.15, (%line)
    move.i32    (%line), %t.17
    and.i32     #-249, %t.17
    lsl.i32     #3, %t.18
    and.i32     #248, %t.18
    or.i32      %t.18, %t.17
    move.i32    %t.17, (%line)
done:
    rts

.function void @main(i32, i64)
.virtual  data: %events, %zone, %event.2, %random.4, %total.2, %top, %middle, %band, %rate, %fee, %t.7, %t.5, %t.4, %t.2
.virtual  address: %t.9, %t.8, %t.6, %t.3
entry:
    .pass       %events, d0
    .pass       %zone, d1
    move        #0, %event.2
    move        #1986, %random.4
    move        #0, %total.2
test:
    bge.i32     %event.2, %events, report
body:
    mul.i32     #1664525, %random.4
    add.i32     #1013904223, %random.4
    move        %random.4, %top
    lsr.i32     #26, %top
    zext.i32.i64 %top
    move        #@lines, %t.9
    move        %random.4, %middle
    lsr.i32     #12, %middle
    urem.i32    #10, %middle
    .pass       a0, %t.9
    .pass       d0, %top
    .pass       d1, %middle
    jsr         @advance
    move        %zone, %band
    and.i64     #3, %band
    move        #@lines, %t.8
    move.i32    @rates(%band<<2), %rate
    .pass       a0, %t.8
    .pass       d0, %top
    .pass       d1, %rate
    jsr         @charge                              ; %fee
    .pass       %fee, d0
    add.i32     %fee, %total.2
    add.i32     #1, %event.2
    bra         test
report:
    move        #@kokan.rt.text, %t.6
    move        #32, %t.7
    .pass       a0, %t.6
    .pass       d0, %t.7
    jsr         @kokan.rt.print_text
    sext.i32.i64 %event.2
    move        #32, %t.5
    .pass       d0, %event.2
    .pass       d1, %t.5
    jsr         @kokan.rt.print_int
    move        #@kokan.rt.text.1, %t.3
    move        #32, %t.4
    .pass       a0, %t.3
    .pass       d0, %t.4
    jsr         @kokan.rt.print_text
    sext.i32.i64 %total.2
    move        #10, %t.2
    .pass       d0, %total.2
    .pass       d1, %t.2
    jsr         @kokan.rt.print_int
    rts
