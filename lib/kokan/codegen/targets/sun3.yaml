name: sun3
description: >
  A two-address machine in the manner of the Sun-3: eight data and six address registers, and
  arithmetic that takes an operand straight from memory.
allocator: interval

registers:
  data: {names: [d0..d7], holds: [i1, i8, i16, i32, i64]}
  address: {names: [a0..a5, sp], holds: [ptr]}
  float: {names: [fp0..fp7], holds: [f32, f64]}
stack-pointer: sp
pinnable: [a2..a5, d2..d7]

convention:
  arguments: {data: [d0, d1], address: [a0], float: [fp0, fp1]}
  result: {data: d0, address: a0, float: fp0}
  callee-address: a1
  callee-saved: [d2..d7, a2..a5, fp4..fp7]
  return-address: stack

operands:
  d a index: data
  base p: address
  r s: [data, address]
  fd fa: float
  k: {range: [-2147483648, 2147483647], symbols: true}
  offset: {range: [-32768, 32767]}
  symbol: symbol
  shift: {range: [0, 3]}
  n: constant
  to: label

modes:
  near:
    - {asm: "($base)", pattern: base}
    - {asm: "$offset($base)", pattern: "add.i64(base, offset)"}
    - {asm: "$symbol", pattern: symbol, cost: 1}
  memory:
    - {asm: "($base)", pattern: base}
    - {asm: "$offset($base)", pattern: "add.i64(base, offset)"}
    - {asm: "$symbol", pattern: symbol, cost: 1}
    - {asm: "($base,$index)", pattern: "add.i64(base, index)", cost: 1}
    - {asm: "($base,$index<<$shift)", pattern: "add.i64(base, shl.i64(index, shift))", cost: 1}
    - {asm: "$symbol($index<<$shift)", pattern: "add.i64(shl.i64(index, shift), symbol)", cost: 2}
    - {asm: "$offset($base,$index<<$shift)", pattern: "add.i64(add.i64(base, shl.i64(index, shift)), offset)", cost: 2}

control:
  call: {asm: jsr, cost: 8}
  ret: {asm: rts, cost: 10}
  jump: {asm: bra, cost: 4}
  tail-call: {asm: jmp, cost: 4}
  table-jump: {asm: jmpt, cost: 12}

instructions:
  - {asm: "move $s, $r", pattern: "r = copy.i64(s)", cost: 2}
  - {asm: "move #$n, $r", pattern: "r = copy.i64(n)", cost: 3}
  - {asm: "fmove $fa, $fd", pattern: "fd = copy.f64(fa)", cost: 4}
  - {asm: "fmove.$T #$n, $fd", pattern: "fd = copy.$T(n)", cost: 8, for: {T: &floats [f32, f64]}}

  - {asm: "move.$T $memory, $r", pattern: "r = load.$T(memory)", cost: 6, for: {T: &integers [i1, i8, i16, i32, i64]}}
  - {asm: "move.$T $s, $memory", pattern: "store.$T(memory, s)", cost: 5, for: {T: *integers}}
  - {asm: "move.$T #$k, $memory", pattern: "store.$T(memory, k)", cost: 6, for: {T: *integers}}
  - {asm: "fmove.$T $memory, $fd", pattern: "fd = load.$T(memory)", cost: 10, for: {T: *floats}}
  - {asm: "fmove.$T $fa, $memory", pattern: "store.$T(memory, fa)", cost: 10, for: {T: *floats}}
  - {asm: "lea $offset($base), $p", pattern: "p = add.i64(base, offset)", cost: 3}
  - {asm: "lea ($base,$index<<$shift), $p", pattern: "p = add.i64(base, shl.i64(index, shift))", cost: 4}

  - {asm: "$OP.$T $S, $r", pattern: "r = $OP.$T(r, $S)", cost: 2, for: {OP: [add, sub], T: *integers, S: &any {s: $s, k: "#$k"}}}
  - asm: $OP.$T $S, $d
    pattern: d = $OP.$T(d, $S)
    cost: 2
    for: {OP: [and, or, {xor: eor}], T: *integers, S: &second {a: $a, k: "#$k"}}
  - asm: $OP.$T $near, $d
    pattern: d = $OP.$T(d, load.$T(near))
    cost: 6
    for: {OP: [add, sub, and, or], T: [i8, i16, i32, i64]}
  - {asm: "$OP.$T $S, $d", pattern: "d = $OP.$T(d, $S)", cost: 4, for: {OP: {shl: lsl, lshr: lsr, ashr: asr, rotl: rol}, T: *integers, S: *second}}
  - {asm: "mul.$T $S, $d", pattern: "d = mul.$T(d, $S)", cost: 28, for: {T: *integers, S: *second}}
  - {asm: "$OP.$T $S, $d", pattern: "d = $OP.$T(d, $S)", cost: 60, for: {OP: [sdiv, udiv, srem, urem], T: *integers, S: *second}}
  - {asm: "neg.$T $d", pattern: "d = sub.$T(0, d)", cost: 2, for: {T: *integers}}
  - {asm: "$OP.$T $a, $d", pattern: "d = $OP.$T(a)", cost: 18, for: {OP: [ctpop, ctlz, cttz, bswap], T: *integers}}
  - asm: $OP.$T $d
    pattern: d = $OP.$T(d)
    cost: 3
    for: {OP: [zext, sext], T: [i1.i8, i1.i16, i1.i32, i1.i64, i8.i16, i8.i32, i8.i64, i16.i32, i16.i64, i32.i64]}

  # A comparison and its branch, or its set, are one line here, at the cost of two.
  - asm: s$OP.$T $r, $S, $d
    pattern: d = $OP.$T(r, $S)
    cost: 6
    for: {OP: &orders {eq: eq, ne: ne, slt: lt, sle: le, sgt: gt, sge: ge, ult: lo, ule: ls, ugt: hi, uge: hs}, T: *integers, S: *any}
  - {asm: "b$OP.$T $r, $S, $to", pattern: "br($OP.$T(r, $S), to)", cost: 6, for: {OP: *orders, T: *integers, S: *any}}
  - {asm: "b$OP.$T $near, #$k, $to", pattern: "br($OP.$T(load.$T(near), k), to)", cost: 10, for: {OP: [eq, ne], T: [i8, i32, i64]}}
  - {asm: "btst$OP.$T $a, #$k, $to", pattern: "br($OP.$T(and.$T(a, k), 0), to)", cost: 7, for: {OP: [eq, ne], T: *integers}}

  - {asm: "$OP.$T $fa, $fd", pattern: "fd = $OP.$T(fd, fa)", cost: 30, for: {OP: [fadd, fsub, fmul], T: *floats}}
  - {asm: "fdiv.$T $fa, $fd", pattern: "fd = fdiv.$T(fd, fa)", cost: 60, for: {T: *floats}}
  - {asm: "fsqrt.$T $fa, $fd", pattern: "fd = fsqrt.$T(fa)", cost: 60, for: {T: *floats}}
  - {asm: "$OP.$T $fa, $fd", pattern: "fd = $OP.$T(fa)", cost: 8, for: {OP: [fneg, fabs], T: *floats}}
  - {asm: "fmoveif.$T $a, $fa, $fd", pattern: "fd = select.$T(a, fa, fd)", cost: 10, for: {T: *floats}}
  - asm: s$OP.$T $fd, $fa, $d
    pattern: d = $OP.$T(fd, fa)
    cost: 20
    for: {OP: &float-orders [foeq, fone, folt, fole, fogt, foge, ford, fueq, fune, fult, fule, fugt, fuge, funo], T: *floats}
  - {asm: "b$OP.$T $fd, $fa, $to", pattern: "br($OP.$T(fd, fa), to)", cost: 20, for: {OP: *float-orders, T: *floats}}
  - {asm: "$OP.$F.$T $fa, $d", pattern: "d = $OP.$F.$T(fa)", cost: 30, for: {OP: [fptosi, fptoui], F: *floats, T: *integers}}
  - {asm: "$OP.$T.$F $a, $fd", pattern: "fd = $OP.$T.$F(a)", cost: 30, for: {OP: [sitofp, uitofp], F: *floats, T: *integers}}
  - {asm: "$OP $fa, $fd", pattern: "fd = $OP(fa)", cost: 10, for: {OP: [fpext.f32.f64, fptrunc.f64.f32]}}
  - {asm: "bitcast.$T $fa, $d", pattern: "d = bitcast.$T(fa)", cost: 16, for: {T: [f32.i32, f64.i64]}}
  - {asm: "bitcast.$T $a, $fd", pattern: "fd = bitcast.$T(a)", cost: 16, for: {T: [i32.f32, i64.f64]}}

# With four registers left, no instruction may read three of one class: a choice is made with a mask.
expansions:
  - {pattern: "select.i1(a, r, s)", into: "xor.i1(and.i1(xor.i1(r, s), a), s)"}
  - {pattern: "select.$T(a, r, s)", into: "xor.$T(and.$T(xor.$T(r, s), sext.i1.$T(a)), s)", for: {T: [i8, i16, i32, i64]}}
  - {pattern: "$OP.$T(r, s)", into: "select.$T($OP.$T(r, s), r, s)", for: {OP: {smin: slt, smax: sgt, umin: ult, umax: ugt}, T: *integers}}
  - {pattern: "abs.$T(a)", into: "sub.$T(xor.$T(a, ashr.$T(a, -1)), ashr.$T(a, -1))", for: {T: *integers}}
