name: switch
description: >
  A telephone-switching processor in the manner of Maruyama's: 16 general registers, base + index +
  displacement addressing, and instructions that load, store and test a bit field.
allocator: interval

registers:
  general: {names: [r0..r14, sp], holds: [i1, i8, i16, i32, i64, ptr]}
  float: {names: [f0..f15], holds: [f32, f64]}
stack-pointer: sp
pinnable: [r14, r13, r12, r11, r10, r9]

convention:
  arguments: {general: [r0..r5], float: [f0..f7]}
  result: {general: r0, float: f0}
  callee-address: r6
  callee-saved: [r9..r14, f10..f15]
  return-address: stack

operands:
  d a b c base index: general
  fd fa fb: float
  k: {range: [-2147483648, 2147483647]}
  offset: {range: [-2147483648, 2147483647], symbols: true}
  shift: {range: [0, 6]}
  n: constant
  w: field
  to: label

modes:
  address:
    - {asm: "($base)", pattern: base}
    - {asm: "$offset($base)", pattern: "add.i64(base, offset)"}
    - {asm: "$offset", pattern: offset}
    - {asm: "($base+$index)", pattern: "add.i64(base, index)"}
    - {asm: "($base+$index<<$shift)", pattern: "add.i64(base, shl.i64(index, shift))"}
    - {asm: "$offset($index<<$shift)", pattern: "add.i64(shl.i64(index, shift), offset)"}
    - {asm: "$offset($base+$index)", pattern: "add.i64(add.i64(base, index), offset)"}
    - {asm: "$offset($base+$index<<$shift)", pattern: "add.i64(add.i64(base, shl.i64(index, shift)), offset)"}

control:
  call: {asm: call, cost: 2}
  ret: {asm: ret, cost: 2}
  jump: {asm: jmp}
  tail-call: {asm: jmp}
  table-jump: {asm: jmpt, cost: 3}

instructions:
  # Moves and constants
  - {asm: "mov $d, $a", pattern: "d = copy.i64(a)"}
  - {asm: "li $d, $n", pattern: "d = copy.i64(n)"}
  - {asm: "fmov $fd, $fa", pattern: "fd = copy.f64(fa)"}
  - {asm: "fli.$T $fd, $n", pattern: "fd = copy.$T(n)", for: {T: &floats [f32, f64]}}

  # Memory
  - {asm: "ld.$T $d, $address", pattern: "d = load.$T(address)", cost: 2, for: {T: &integers [i1, i8, i16, i32, i64]}}
  - asm: ld$OP.$T $d, $address
    pattern: d = $OP.$T.i32(load.$T(address))
    cost: 2
    for: {OP: {zext: u, sext: s}, T: [i8, i16]}
  - {asm: "st.$T $a, $address", pattern: "store.$T(address, a)", cost: 2, for: {T: *integers}}
  - {asm: "sti.$T $k, $address", pattern: "store.$T(address, k)", cost: 2, for: {T: *integers}}
  - {asm: "ld.$T $fd, $address", pattern: "fd = load.$T(address)", cost: 2, for: {T: *floats}}
  - {asm: "st.$T $fa, $address", pattern: "store.$T(address, fa)", cost: 2, for: {T: *floats}}
  - {asm: "la $d, $offset($base+$index<<$shift)", pattern: "d = add.i64(add.i64(base, shl.i64(index, shift)), offset)"}
  - {asm: "la $d, $offset($index<<$shift)", pattern: "d = add.i64(shl.i64(index, shift), offset)"}
  - {asm: "la $d, ($base+$index<<$shift)", pattern: "d = add.i64(base, shl.i64(index, shift))"}
  - {asm: "la $d, $offset($base)", pattern: "d = add.i64(base, offset)"}

  # Bit fields, in memory and in a register
  - {asm: "ldf.$T $d, $address, $w", pattern: "d = load.field.$T(address, w)", cost: 3, for: {T: *integers}}
  - {asm: "stf.$T $a, $address, $w", pattern: "store.field.$T(address, a, w)", cost: 5, for: {T: *integers}}
  - {asm: "stfi.$T $k, $address, $w", pattern: "store.field.$T(address, k, w)", cost: 5, for: {T: *integers}}
  - {asm: "exf.$T $d, $a, $w", pattern: "d = extract.$T(a, w)", for: {T: *integers}}
  - {asm: "inf.$T $d, $a, $b, $w", pattern: "d = insert.$T(a, b, w)", for: {T: *integers}}
  - {asm: "infi.$T $d, $a, $k, $w", pattern: "d = insert.$T(a, k, w)", for: {T: *integers}}
  - asm: tf$OP.$T $address, $w, $k, $to
    pattern: br($OP.$T(load.field.$T(address, w), k), to)
    cost: 3
    for: {OP: [eq, ne], T: [i8, i16, i32, i64]}
  - asm: tr$OP.$T $a, $w, $k, $to
    pattern: br($OP.$T(extract.$T(a, w), k), to)
    for: {OP: [eq, ne], T: [i8, i16, i32, i64]}

  # Integer arithmetic
  - asm: $OP.$T $d, $a, $B
    pattern: d = $OP.$T(a, $B)
    for: {OP: [add, sub, and, or, xor, shl, lshr, ashr, rotl, smin, smax, umin, umax], T: *integers, B: &second {b: $b, k: $k}}
  - {asm: "mul.$T $d, $a, $B", pattern: "d = mul.$T(a, $B)", cost: 4, for: {T: *integers, B: *second}}
  - {asm: "$OP.$T $d, $a, $B", pattern: "d = $OP.$T(a, $B)", cost: 16, for: {OP: [sdiv, udiv, srem, urem], T: *integers, B: *second}}
  - {asm: "neg.$T $d, $a", pattern: "d = sub.$T(0, a)", for: {T: *integers}}
  - {asm: "$OP.$T $d, $a", pattern: "d = $OP.$T(a)", for: {OP: [abs, ctpop, ctlz, cttz, bswap], T: *integers}}
  - asm: $OP.$T $d, $a
    pattern: d = $OP.$T(a)
    for: {OP: [zext, sext], T: [i1.i8, i1.i16, i1.i32, i1.i64, i8.i16, i8.i32, i8.i64, i16.i32, i16.i64, i32.i64]}
  - {asm: "sel.$T $d, $c, $a, $b", pattern: "d = select.$T(c, a, b)", for: {T: *integers}}

  # Comparisons and branches
  - asm: s$OP.$T $d, $a, $B
    pattern: d = $OP.$T(a, $B)
    for: {OP: &orders {eq: eq, ne: ne, slt: lt, sle: le, sgt: gt, sge: ge, ult: ltu, ule: leu, ugt: gtu, uge: geu}, T: *integers, B: *second}
  - {asm: "b$OP.$T $a, $B, $to", pattern: "br($OP.$T(a, $B), to)", for: {OP: *orders, T: *integers, B: *second}}
  - {asm: "tb$OP.$T $a, $k, $to", pattern: "br($OP.$T(and.$T(a, k), 0), to)", for: {OP: [eq, ne], T: *integers}}

  # Floating point
  - {asm: "$OP.$T $fd, $fa, $fb", pattern: "fd = $OP.$T(fa, fb)", cost: 4, for: {OP: [fadd, fsub, fmul], T: *floats}}
  - {asm: "fdiv.$T $fd, $fa, $fb", pattern: "fd = fdiv.$T(fa, fb)", cost: 16, for: {T: *floats}}
  - {asm: "fsqrt.$T $fd, $fa", pattern: "fd = fsqrt.$T(fa)", cost: 16, for: {T: *floats}}
  - {asm: "$OP.$T $fd, $fa", pattern: "fd = $OP.$T(fa)", for: {OP: [fneg, fabs], T: *floats}}
  - {asm: "sel.$T $fd, $c, $fa, $fb", pattern: "fd = select.$T(c, fa, fb)", for: {T: *floats}}
  - asm: s$OP.$T $d, $fa, $fb
    pattern: d = $OP.$T(fa, fb)
    cost: 2
    for: {OP: &float-orders [foeq, fone, folt, fole, fogt, foge, ford, fueq, fune, fult, fule, fugt, fuge, funo], T: *floats}
  - {asm: "b$OP.$T $fa, $fb, $to", pattern: "br($OP.$T(fa, fb), to)", cost: 2, for: {OP: *float-orders, T: *floats}}
  - {asm: "$OP.$F.$T $d, $fa", pattern: "d = $OP.$F.$T(fa)", cost: 4, for: {OP: [fptosi, fptoui], F: *floats, T: *integers}}
  - {asm: "$OP.$T.$F $fd, $a", pattern: "fd = $OP.$T.$F(a)", cost: 4, for: {OP: [sitofp, uitofp], F: *floats, T: *integers}}
  - {asm: "$OP $fd, $fa", pattern: "fd = $OP(fa)", cost: 2, for: {OP: [fpext.f32.f64, fptrunc.f64.f32]}}
  - {asm: "bitcast.$T $d, $fa", pattern: "d = bitcast.$T(fa)", for: {T: [f32.i32, f64.i64]}}
  - {asm: "bitcast.$T $fd, $a", pattern: "fd = bitcast.$T(a)", for: {T: [i32.f32, i64.f64]}}
