name: accumulator
description: >
  A small machine in the manner of 1970s minicomputers. All arithmetic happens in three accumulators,
  memory is reached only through index registers, a branch can only test a flag for zero, and there is
  no subtraction, remainder or selection: expansions supply them.

registers:
  accumulator: {names: [a, b, c], holds: [i1, i8, i16, i32, i64]}
  index: {names: [x, y, z, u, s], holds: [ptr]}
  float: {names: [e, f, g], holds: [f32, f64]}
stack-pointer: s

convention:
  arguments: {accumulator: [a], index: [x], float: [e]}
  result: {accumulator: a, index: x, float: e}
  callee-address: y
  callee-saved: [c, u]

operands:
  acc: accumulator
  at next: index
  r q: [accumulator, index]
  fd fa: float
  byte: {range: [-128, 127]}
  offset: {range: [-2147483648, 2147483647]}
  n: constant
  to: label

modes:
  cell:
    - {asm: "[$at]", pattern: at}
    - {asm: "[$at,$offset]", pattern: "add.i64(at, offset)", cost: 1}

control:
  call: {asm: jsb, cost: 4}
  ret: {asm: rtn, cost: 4}
  jump: {asm: jmp, cost: 2}

instructions:
  - {asm: "tfr $q, $r", pattern: "r = copy.i64(q)"}
  - {asm: "ldi $r, $n", pattern: "r = copy.i64(n)", cost: 2}
  - {asm: "lea $next, [$at,$offset]", pattern: "next = add.i64(at, offset)", cost: 2}
  - {asm: "ftfr $fa, $fd", pattern: "fd = copy.f64(fa)"}
  - {asm: "fldi.$F $fd, $n", pattern: "fd = copy.$F(n)", cost: 2, for: {F: &floats [f32, f64]}}

  - {asm: "ld.$T $r, $cell", pattern: "r = load.$T(cell)", cost: 3, for: {T: &integers [i1, i8, i16, i32, i64]}}
  - {asm: "st.$T $r, $cell", pattern: "store.$T(cell, r)", cost: 3, for: {T: *integers}}
  - {asm: "fld.$F $fd, $cell", pattern: "fd = load.$F(cell)", cost: 4, for: {F: *floats}}
  - {asm: "fst.$F $fa, $cell", pattern: "store.$F(cell, fa)", cost: 4, for: {F: *floats}}

  # The accumulator is both the first operand and the result.
  - {asm: "addq.$T $acc, $byte", pattern: "acc = add.$T(acc, byte)", for: {T: *integers}}
  - {asm: "neg.$T $acc", pattern: "acc = sub.$T(0, acc)", for: {T: *integers}}
  - asm: $OP.$T $acc, $r
    pattern: acc = $OP.$T(acc, r)
    for: {OP: [add, and, or, xor, shl, lshr, ashr, rotl, eq, ne, slt, sle, sgt, sge, ult, ule, ugt, uge], T: *integers}
  - {asm: "$OP.$T $acc, $r", pattern: "acc = $OP.$T(acc, r)", cost: 20, for: {OP: [mul, sdiv, udiv], T: *integers}}
  - {asm: "$OP.$T $acc", pattern: "acc = $OP.$T(acc)", cost: 8, for: {OP: [abs, ctpop, ctlz, cttz, bswap], T: *integers}}
  - asm: $OP.$T $acc
    pattern: acc = $OP.$T(acc)
    for: {OP: [zext, sext], T: [i1.i8, i1.i16, i1.i32, i1.i64, i8.i16, i8.i32, i8.i64, i16.i32, i16.i64, i32.i64]}
  - {asm: "$OP $acc, $to", pattern: "br($OP.i1(acc, 0), to)", cost: 2, for: {OP: {ne: jnz, eq: jz}}}

  - {asm: "$OP.$F $fd, $fa", pattern: "fd = $OP.$F(fd, fa)", cost: 40, for: {OP: [fadd, fsub, fmul, fdiv], F: *floats}}
  - {asm: "$OP.$F $fd", pattern: "fd = $OP.$F(fd)", cost: 10, for: {OP: [fneg, fabs, fsqrt], F: *floats}}
  - {asm: "fpick.$F $fd, $fa, $acc", pattern: "fd = select.$F(acc, fa, fd)", cost: 4, for: {F: *floats}}
  - asm: $OP.$F $acc, $fd, $fa
    pattern: acc = $OP.$F(fd, fa)
    cost: 10
    for: {OP: [foeq, fone, folt, fole, fogt, foge, ford, fueq, fune, fult, fule, fugt, fuge, funo], F: *floats}
  - {asm: "$OP.$F.$T $acc, $fa", pattern: "acc = $OP.$F.$T(fa)", cost: 20, for: {OP: [fptosi, fptoui], F: *floats, T: *integers}}
  - {asm: "$OP.$T.$F $fd, $acc", pattern: "fd = $OP.$T.$F(acc)", cost: 20, for: {OP: [sitofp, uitofp], F: *floats, T: *integers}}
  - {asm: "$OP $fd", pattern: "fd = $OP(fd)", cost: 4, for: {OP: [fpext.f32.f64, fptrunc.f64.f32]}}
  - {asm: "bits.$T $acc, $fa", pattern: "acc = bitcast.$T(fa)", for: {T: [f32.i32, f64.i64]}}
  - {asm: "bits.$T $fd, $acc", pattern: "fd = bitcast.$T(acc)", for: {T: [i32.f32, i64.f64]}}

expansions:
  - {pattern: "sub.$T(r, q)", into: "add.$T(sub.$T(0, q), r)", for: {T: *integers}}
  - {pattern: "$Srem.$T(r, q)", into: "sub.$T(r, mul.$T($Sdiv.$T(r, q), q))", for: {S: [s, u], T: *integers}}
  - {pattern: "select.i1(acc, r, q)", into: "xor.i1(and.i1(xor.i1(r, q), acc), q)"}
  - {pattern: "select.$T(acc, r, q)", into: "xor.$T(and.$T(xor.$T(r, q), sext.i1.$T(acc)), q)", for: {T: [i8, i16, i32, i64]}}
  - {pattern: "$OP.$T(r, q)", into: "select.$T($OP.$T(r, q), r, q)", for: {OP: {smin: slt, smax: sgt, umin: ult, umax: ugt}, T: *integers}}
