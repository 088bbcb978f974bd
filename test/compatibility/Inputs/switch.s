.target   switch
.data     record %bits8 { u3_at0: u3, s5_at3: s5 }
.data     @started = internal global i32
.data     @__const.main.numbers = internal constant [3 x i32] [3, 1, 2]
.data     @line = internal global {i8, [3 x i8]} {-15, zeroinitializer}, align 4
.data     @.str = internal constant [23 x i8] c"%d %d %d %ld %ld %.1f\0A"
.extern   void @qsort(ptr, i64, i64, ptr)
.extern   i32 @printf(ptr, ...)
.extern   ptr @memcpy(ptr, ptr, i64)

.function void @start()
entry:
    li          r6, 40                               ; %started
    st.i32      r6, @started                         ; %started
    ret

.function i32 @main(i32, ptr)
entry:
    la          sp, -16(sp)
    st.i64      r9, 0(sp) !spill
    call        @start
    li          r1, 0                                ; %t.2
    call        @main.body                           ; %t
    li          r0, 0                                ; %t.1
    ld.i64      r9, 0(sp) !spill
    la          sp, 16(sp)
    ret

.function i32 @order(ptr, ptr)
entry:
    ld.i32      r6, (r0)                             ; %t.1
    ld.i32      r7, (r1)                             ; %t.3
    sub.i32     r0, r6, r7                           ; %sub
    ret

.function void @split(ptr, i64)
entry:
    srem.i64    r6, r1, 10                           ; %retval.at8
    sdiv.i64    r7, r1, 10                           ; %retval.at0
    st.i64      r7, (r0)
    st.i64      r6, 8(r0)
    ret

.function i32 @main.body(i32, ptr)
entry:
    la          sp, -32(sp)
    mov         r9, r0
    la          r0, 0(sp)                            ; %t.13
    li          r1, @__const.main.numbers            ; %t.14
    li          r2, 12                               ; %t.15
    call        @memcpy
    la          r0, 0(sp)                            ; %t.8
    li          r1, 3                                ; %t.9
    li          r2, 4                                ; %t.10
    li          r3, @order                           ; %t.12
    call        @qsort
    mul.i32     r2, r9, 7                            ; %mul
    li          r0, 0                                ; %i.1
    li          r3, 0                                ; %sum.1
    la          r1, 0(sp)                            ; %arrayidx.2
for.body:
    ldf.i8      r6, @line, u3:0/8                    ; %bf.load
    ld.i32      r7, (r1)                             ; %t.3
    add.i8      r6, r6, r7                           ; %t.4
    stf.i8      r6, @line, u3:0/8
    tbeq.i32    r0, 1, if.end
if.then:
    add.i32     r3, r3, r2                           ; %sum.1
if.end:
    add.i32     r3, r3, r2                           ; %sum.1
    add.i32     r0, r0, 1                            ; %i.1
    la          r1, 4(r1)                            ; %arrayidx.2
    blt.i32     r0, 3, for.body
for.end:
    ld.i32      r6, @started                         ; %started
    add.i32     r7, r6, r9                           ; %add6
    sext.i32.i64 r1, r7                              ; %conv
    la          r0, 16(sp)                           ; %t.7
    call        @split
    ld.i8       r6, @line                            ; %bf.load7.1
    exf.i32     r1, r6, u3:0/8                       ; %bf.cast9
    exf.i32     r2, r6, s5:3/8                       ; %bf.cast11
    ld.i64      r4, 16(sp)                           ; %p.at0
    ld.i64      r5, 24(sp)                           ; %p.at8
    sitofp.i32.f64 f8, r9                            ; %conv12
    fli.f64     f9, 2.0                              ; %t.6
    fdiv.f64    f0, f8, f9                           ; %div
    li          r0, @.str                            ; %t.5
    call        @printf (ptr, ..., i32, i32, i32, i64, i64, f64) -> i32 ; %call13
    li          r0, 0                                ; %t.2
    la          sp, 32(sp)
    ret
