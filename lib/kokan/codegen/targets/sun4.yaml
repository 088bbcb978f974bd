name: sun4
description: >
  A load/store machine in the manner of the Sun-4: 26 integer registers, short immediates, and a loaded
  value that arrives a cycle late. It has no register windows, and reaches a global in one instruction.
allocator: interval

registers:
  integer: {names: [o0..o5, g1..g6, l0..l7, i0..i5, sp], holds: [i1, i8, i16, i32, i64, ptr]}
  float: {names: [f0..f15], holds: [f32, f64]}
stack-pointer: sp
pinnable: [i0..i5, l1..l7]

convention:
  arguments: {integer: [o0..o5], float: [f0..f5]}
  result: {integer: o0, float: f0}
  callee-address: g1
  callee-saved: [l0..l7, i0..i5, f10..f15]
  return-address: {register: o7}

operands:
  d a b c base index: integer
  fd fa fb: float
  k offset: {range: [-4096, 4095]}
  symbol: symbol
  n: constant
  to: label

modes:
  address:
    - {asm: "[$base]", pattern: base}
    - {asm: "[$base + $offset]", pattern: "add.i64(base, offset)"}
    - {asm: "[$base + $index]", pattern: "add.i64(base, index)"}
    - {asm: "[$symbol]", pattern: symbol}

control:
  call: {asm: call, cost: 1}
  ret: {asm: retl, cost: 2}
  jump: {asm: ba}
  tail-call: {asm: ba}

instructions:
  - {asm: "mov $a, $d", pattern: "d = copy.i64(a)"}
  - {asm: "mov $k, $d", pattern: "d = copy.i64(k)"}
  - {asm: "set $n, $d", pattern: "d = copy.i64(n)", cost: 2}
  - {asm: "fmov $fa, $fd", pattern: "fd = copy.f64(fa)"}
  - {asm: "fset.$T $n, $fd", pattern: "fd = copy.$T(n)", cost: 3, for: {T: &floats [f32, f64]}}

  - {asm: "ld.$T $address, $d", pattern: "d = load.$T(address)", cost: 2, latency: 3, for: {T: &integers [i1, i8, i16, i32, i64]}}
  - {asm: "ld$OP.$T $address, $d", pattern: "d = $OP.$T.i32(load.$T(address))", cost: 2, latency: 3, for: {OP: {zext: u, sext: s}, T: [i8, i16]}}
  - {asm: "st.$T $a, $address", pattern: "store.$T(address, a)", cost: 3, for: {T: *integers}}
  - {asm: "clr.$T $address", pattern: "store.$T(address, 0)", cost: 3, for: {T: *integers}}
  - {asm: "ld.$T $address, $fd", pattern: "fd = load.$T(address)", cost: 2, latency: 3, for: {T: *floats}}
  - {asm: "st.$T $fa, $address", pattern: "store.$T(address, fa)", cost: 3, for: {T: *floats}}

  - asm: $OP.$T $a, $B, $d
    pattern: d = $OP.$T(a, $B)
    for: {OP: [add, sub, and, or, xor, {shl: sll, lshr: srl, ashr: sra}], T: *integers, B: &second {b: $b, k: $k}}
  - {asm: "$OPn.$T $a, $b, $d", pattern: "d = $OP.$T(a, xor.$T(b, -1))", for: {OP: [and, or], T: *integers}}
  - {asm: "neg.$T $a, $d", pattern: "d = sub.$T(0, a)", for: {T: *integers}}
  - {asm: "mul.$T $a, $B, $d", pattern: "d = mul.$T(a, $B)", cost: 2, latency: 5, for: {T: *integers, B: *second}}
  - {asm: "$OP.$T $a, $B, $d", pattern: "d = $OP.$T(a, $B)", cost: 18, for: {OP: [sdiv, udiv], T: *integers, B: *second}}
  - {asm: "$OP.$T $a, $d", pattern: "d = $OP.$T(a)", cost: 4, for: {OP: [ctpop, ctlz, bswap], T: *integers}}
  - asm: $OP.$T $a, $d
    pattern: d = $OP.$T(a)
    for: {OP: [zext, sext], T: [i1.i8, i1.i16, i1.i32, i1.i64, i8.i16, i8.i32, i8.i64, i16.i32, i16.i64, i32.i64]}
  - {asm: "movif.$T $c, $a, $d", pattern: "d = select.$T(c, a, d)", for: {T: *integers}}

  # A comparison and its branch are one line here, at the cost of two.
  - asm: s$OP.$T $a, $B, $d
    pattern: d = $OP.$T(a, $B)
    cost: 2
    for: {OP: &orders {eq: e, ne: ne, slt: l, sle: le, sgt: g, sge: ge, ult: lu, ule: leu, ugt: gu, uge: geu}, T: *integers, B: *second}
  - {asm: "b$OP.$T $a, $B, $to", pattern: "br($OP.$T(a, $B), to)", cost: 2, for: {OP: *orders, T: *integers, B: *second}}
  - {asm: "btst$OP.$T $a, $k, $to", pattern: "br($OP.$T(and.$T(a, k), 0), to)", cost: 2, for: {OP: [eq, ne], T: *integers}}

  - {asm: "$OP.$T $fa, $fb, $fd", pattern: "fd = $OP.$T(fa, fb)", latency: 4, for: {OP: [fadd, fsub, fmul], T: *floats}}
  - {asm: "fdiv.$T $fa, $fb, $fd", pattern: "fd = fdiv.$T(fa, fb)", cost: 4, latency: 20, for: {T: *floats}}
  - {asm: "fsqrt.$T $fa, $fd", pattern: "fd = fsqrt.$T(fa)", cost: 4, latency: 20, for: {T: *floats}}
  - {asm: "$OP.$T $fa, $fd", pattern: "fd = $OP.$T(fa)", for: {OP: [fneg, fabs], T: *floats}}
  - {asm: "fmovif.$T $c, $fa, $fd", pattern: "fd = select.$T(c, fa, fd)", for: {T: *floats}}
  - asm: s$OP.$T $fa, $fb, $d
    pattern: d = $OP.$T(fa, fb)
    cost: 3
    for: {OP: &float-orders [foeq, fone, folt, fole, fogt, foge, ford, fueq, fune, fult, fule, fugt, fuge, funo], T: *floats}
  - {asm: "b$OP.$T $fa, $fb, $to", pattern: "br($OP.$T(fa, fb), to)", cost: 3, for: {OP: *float-orders, T: *floats}}
  - {asm: "$OP.$F.$T $fa, $d", pattern: "d = $OP.$F.$T(fa)", cost: 5, for: {OP: [fptosi, fptoui], F: *floats, T: *integers}}
  - {asm: "$OP.$T.$F $a, $fd", pattern: "fd = $OP.$T.$F(a)", cost: 5, for: {OP: [sitofp, uitofp], F: *floats, T: *integers}}
  - {asm: "$OP $fa, $fd", pattern: "fd = $OP(fa)", latency: 3, for: {OP: [fpext.f32.f64, fptrunc.f64.f32]}}
  - {asm: "bitcast.$T $fa, $d", pattern: "d = bitcast.$T(fa)", cost: 5, for: {T: [f32.i32, f64.i64]}}
  - {asm: "bitcast.$T $a, $fd", pattern: "fd = bitcast.$T(a)", cost: 5, for: {T: [i32.f32, i64.f64]}}

expansions:
  - {pattern: "$Srem.$T(a, b)", into: "sub.$T(a, mul.$T($Sdiv.$T(a, b), b))", for: {S: [s, u], T: *integers}}
  - {pattern: "$OP.$T(a, b)", into: "select.$T($OP.$T(a, b), a, b)", for: {OP: {smin: slt, smax: sgt, umin: ult, umax: ugt}, T: *integers}}
  - {pattern: "rotl.$T(a, b)", into: "or.$T(shl.$T(a, b), lshr.$T(a, sub.$T(0, b)))", for: {T: *integers}}
  - {pattern: "abs.$T(a)", into: "sub.$T(xor.$T(a, ashr.$T(a, -1)), ashr.$T(a, -1))", for: {T: *integers}}
  - {pattern: "cttz.$T(a)", into: "ctpop.$T(and.$T(add.$T(a, -1), xor.$T(a, -1)))", for: {T: *integers}}
  - {pattern: "mul.$T(a, $K)", into: "add.$T(shl.$T(a, $K), a)", for: {K: {3: 1, 5: 2, 9: 3}, T: [i32, i64]}}
