name: riscv64
description: >
  RV64GC Linux with the LP64D convention, in GNU assembler syntax. A cost is about the number of
  instructions, but for multiplication and division.
allocator: interval

platform:
  architecture: riscv64
  gcc: riscv64-linux-gnu
  zig: riscv64-linux-musl
  flags: [-march=rv64gc, -mabi=lp64d]
  # Kokan's loads and stores may have any alignment, as Linux allows on this machine.
  llvm: {abi: lp64d, features: "+m,+a,+f,+d,+c,+relax,+unaligned-scalar-mem"}

registers:
  integer: {names: [a0..a7, t0..t6, s0..s11, sp], holds: [i1, i8, i16, i32, i64, ptr]}
  float: {names: [fa0..fa7, ft0..ft11, fs0..fs11], holds: [f32, f64]}
stack-pointer: sp
frame-pointer: s0
scratch: t6
zero: zero
upper-bits: {i1: zero, i8: zero, i16: zero, i32: sign}

convention:
  arguments: {integer: [a0..a7], float: [fa0..fa7]}
  result: {integer: a0, float: fa0}
  second-result: {integer: a1, float: fa1}
  callee-address: t1
  callee-saved: [s0..s11, fs0..fs11]
  return-address: {register: ra}
  extends: {i32: sign}
  floats-in-integer-registers: true

operands:
  d a b c base: integer
  fd fa fb: float
  k offset: {range: [-2048, 2047]}
  less: {range: [-2048, 2046]}
  small: {range: [0, 2046]}
  minus: {range: [-2047, 2048]}
  five: {range: [0, 31]}
  six: {range: [0, 63]}
  upper: {range: [-2147483648, 2147479552], step: 4096}
  word: {range: [-2147483648, 2147483647]}
  far: {range: [-2147483648, 2147481599], except: [-2048, 2047]}
  n: number
  pool: pooled
  symbol: symbol
  import: imported-symbol
  tls: thread-local-symbol
  to: label

modes:
  address:
    - {asm: "0($base)", pattern: base}
    - {asm: "$offset($base)", pattern: "add.i64(base, offset)"}

control:
  call: {asm: call}
  ret: {asm: ret}
  jump: {asm: j, reach: 1048576}
  call-register: {asm: jalr}
  jump-register: {asm: jr}
  far-jump: {asm: "jump $to, t6"}

instructions:
  # Moves, constants and addresses
  - {asm: "mv $d, $a", pattern: "d = copy.i64(a)"}
  - {asm: "li $d, $K", pattern: "d = copy.i64($K)", for: {K: {k: $k, upper: $upper}}}
  - {asm: "li $d, $word", pattern: "d = copy.i64(word)", cost: 2}
  - {asm: "ld $d, $pool", pattern: "d = copy.i64(pool)", cost: 3}
  - {asm: "lla $d, $symbol", pattern: "d = copy.i64(symbol)", cost: 2}
  - {asm: "la $d, $import", pattern: "d = copy.i64(import)", cost: 2}
  - {asm: ["la.tls.ie $d, $tls", "add $d, $d, tp"], pattern: "d = copy.i64(tls)", cost: 3}
  - {asm: "fmv.d $fd, $fa", pattern: "fd = copy.f64(fa)"}
  - {asm: "fmv.$T.x $fd, zero", pattern: "fd = copy.$T(0)", for: {T: {f32: w, f64: d}}}
  - {asm: "fl$T $fd, $pool, t6", pattern: "fd = copy.$T(pool)", cost: 2, for: {T: &float-sizes {f32: w, f64: d}}}

  # Memory
  - {asm: "l$T $d, $address", pattern: "d = load.$T(address)", for: {T: &loads {i8: bu, i16: hu, i32: w, i64: d}}}
  - {asm: "l$T $d, $symbol", pattern: "d = load.$T(symbol)", cost: 2, for: {T: *loads}}
  - {asm: "l$T $d, $address", pattern: "d = sext.$T.i64(load.$T(address))", for: {T: &narrow {i8: b, i16: h, i32: w}}}
  - {asm: "l$Tu $d, $address", pattern: "d = zext.$T.i64(load.$T(address))", for: {T: *narrow}}
  - {asm: "s$T $a, $address", pattern: "store.$T(address, a)", for: {T: &stores {i8: b, i16: h, i32: w, i64: d}}}
  - {asm: "s$T $a, $symbol, t6", pattern: "store.$T(symbol, a)", cost: 2, for: {T: *stores}}
  - {asm: "fl$T $fd, $address", pattern: "fd = load.$T(address)", for: {T: *float-sizes}}
  - {asm: "fl$T $fd, $symbol, t6", pattern: "fd = load.$T(symbol)", cost: 2, for: {T: *float-sizes}}
  - {asm: "fs$T $fa, $address", pattern: "store.$T(address, fa)", for: {T: *float-sizes}}
  - {asm: "fs$T $fa, $symbol, t6", pattern: "store.$T(symbol, fa)", cost: 2, for: {T: *float-sizes}}

  # Atomics
  - {asm: "fence rw, rw", pattern: "fence(0)"}
  - asm: amo$OP.$T.aqrl $d, $b, ($a)
    pattern: d = atomic.$OP.$T(a, b)
    for: {OP: [add, and, or, xor, max, min, {xchg: swap, umax: maxu, umin: minu}], T: &words {i32: w, i64: d}}
  - asm: ["1: lr.$T.aqrl t6, ($a)", "bne t6, $b, 2f", "sc.$T.rl t6, $c, ($a)", "bnez t6, 1b", "mv t6, $b", "2: mv $d, t6"]
    pattern: d = cmpxchg.$T(a, b, c)
    cost: 6
    for: {T: *words}

  # Integer arithmetic
  - {asm: "$OP$T $d, $a, $b", pattern: "d = $OP.$T(a, b)", for: {OP: [add, sub, {shl: sll, lshr: srl, ashr: sra}], T: &widths {i32: w, i64: ""}}}
  - {asm: "addi$T $d, $a, $k", pattern: "d = add.$T(a, k)", for: {T: *widths}}
  - {asm: "$OPiw $d, $a, $five", pattern: "d = $OP.i32(a, five)", for: {OP: &shifts {shl: sll, lshr: srl, ashr: sra}}}
  # A shift looks at the low bits of its count alone.
  - {asm: "$OP $d, $a, $b", pattern: "d = $OP.i64(a, $B)", for: {OP: *shifts, B: ["zext.i32.i64(b)", "zext.i8.i64(b)", "and.i64(b, 63)"]}}
  - {asm: "$OPi $d, $a, $six", pattern: "d = $OP.i64(a, six)", for: {OP: *shifts}}
  - {asm: "$OP $d, $a, $b", pattern: "d = $OP.i64(a, b)", for: {OP: [and, or, xor]}}
  - {asm: "$OPi $d, $a, $k", pattern: "d = $OP.i64(a, k)", for: {OP: [and, or, xor]}}
  - {asm: "mul$T $d, $a, $b", pattern: "d = mul.$T(a, b)", cost: 2, for: {T: *widths}}
  - {asm: "$OP $d, $a, $b", pattern: "d = $OP.i64(a, b)", cost: 2, for: {OP: {mulhs: mulh, mulhu: mulhu}}}
  - {asm: "$OP$T $d, $a, $b", pattern: "d = $OP.$T(a, b)", cost: 20, for: {OP: {sdiv: div, udiv: divu, srem: rem, urem: remu}, T: *widths}}
  - {asm: "sext.w $d, $a", pattern: "d = sext.i32.i64(a)"}
  - {asm: "andi $d, $a, $T", pattern: "d = zext.$T.i64(a)", for: {T: {i1: 1, i8: 255}}}
  - {asm: ["slli $d, $a, $T", "srli $d, $d, $T"], pattern: "d = zext.$T.i64(a)", cost: 2, for: {T: {i16: 48, i32: 32}}}
  - {asm: ["slli $d, $a, $T", "srai $d, $d, $T"], pattern: "d = sext.$T.i64(a)", cost: 2, for: {T: {i1: 63, i8: 56, i16: 48}}}

  # Comparisons. A choice is a branch over a move.
  - {asm: "$OP $d, $a, $b", pattern: "d = $OP.i64(a, b)", for: {OP: {slt: slt, ult: sltu}}}
  - {asm: "$OP $d, $a, $k", pattern: "d = $OP.i64(a, k)", for: {OP: {slt: slti, ult: sltiu}}}
  - {asm: "s$OPz $d, $a", pattern: "d = $OP.i64(a, 0)", for: {OP: [eq, ne]}}
  - asm: b$OP $a, $b, $to
    pattern: br($OP.i64(a, b), to)
    for: {OP: {eq: eq, ne: ne, slt: lt, sle: le, sgt: gt, sge: ge, ult: ltu, ule: leu, ugt: gtu, uge: geu}}
  - asm: ["b$OP $a, $b, 1f", "mv $d, $c", "1:"]
    pattern: d = select.i64($OP.i64(a, b), c, d)
    cost: 2
    for: {OP: &unless {eq: ne, ne: eq, slt: ge, sle: gt, sgt: le, sge: lt, ult: geu, ule: gtu, ugt: leu, uge: ltu}}
  - asm: ["b$OP $a, $b, 1f", "fmv.d $fd, $fa", "1:"]
    pattern: fd = select.$T($OP.i64(a, b), fa, fd)
    cost: 2
    for: {OP: *unless, T: &floats {f32: s, f64: d}}

  # Floating point
  - {asm: "$OP.$T $fd, $fa, $fb", pattern: "fd = $OP.$T(fa, fb)", for: {OP: [fadd, fsub, fmul, fdiv], T: *floats}}
  - {asm: "$OP.$T $fd, $fa", pattern: "fd = $OP.$T(fa)", for: {OP: [fneg, fabs, fsqrt], T: *floats}}
  - {asm: "$OP.$T $d, $fa, $fb", pattern: "d = $OP.$T(fa, fb)", for: {OP: {foeq: feq, folt: flt, fole: fle}, T: *floats}}
  - {asm: "fcvt.d.s $fd, $fa", pattern: "fd = fpext.f32.f64(fa)"}
  - {asm: "fcvt.s.d $fd, $fa", pattern: "fd = fptrunc.f64.f32(fa)"}
  - {asm: "fcvt.$F.$T$OP $fd, $a", pattern: "fd = $OP.$T.$F(a)", for: {OP: {sitofp: "", uitofp: u}, T: &converted {i32: w, i64: l}, F: *floats}}
  # The machine saturates as the IR does, but a NaN must give 0.
  - asm: ["feq.$F t6, $fa, $fa", "fcvt.$T$OP.$F $d, $fa, rtz", "neg t6, t6", "and $d, $d, t6"]
    pattern: d = $OP.$F.$T(fa)
    cost: 4
    for: {OP: {fptosi: "", fptoui: u}, T: *converted, F: *floats}
  - {asm: "fmv.x.$T $d, $fa", pattern: "d = bitcast.$T(fa)", for: {T: {f32.i32: w, f64.i64: d}}}
  - {asm: "fmv.$T.x $fd, $a", pattern: "fd = bitcast.$T(a)", for: {T: {i32.f32: w, i64.f64: d}}}

# An operation on constants alone is worked out, so these compute their immediates.
expansions:
  - {pattern: "sub.$T(a, minus)", into: "add.$T(a, sub.i64(0, minus))", for: {T: [i32, i64]}}
  - {pattern: "mul.$T(a, -1)", into: "sub.$T(0, a)", for: {T: [i32, i64]}}
  - {pattern: "mul.$T(a, $K)", into: "add.$T(shl.$T(a, $K), a)", for: {K: {3: 1, 5: 2, 9: 3, 17: 4, 33: 5}, T: [i32, i64]}}
  - {pattern: "shl.i64(zext.i32.i64(a), five)", into: "lshr.i64(shl.i64(a, 32), sub.i64(32, five))"}
  - {pattern: "and.i64(a, $K)", into: "zext.$K.i64(a)", for: {K: {65535: i16, 4294967295: i32}}}
  # Neighbouring accesses far from their base share the upper part of the offset.
  - pattern: load.$T(add.i64(a, far))
    into: load.$T(add.i64(add.i64(a, high), sub.i64(far, high)))
    where: &high {high: "and.i64(add.i64(far, 2048), -4096)"}
    for: {T: [i8, i16, i32, i64, f32, f64]}
  - {pattern: "store.$T(add.i64(a, far), b)", into: "store.$T(add.i64(add.i64(a, high), sub.i64(far, high)), b)", where: *high, for: {T: [i8, i16, i32, i64]}}

  - {pattern: "$OP.i64(a, b)", into: "$OP.i64(xor.i64(a, b), 0)", for: {OP: [eq, ne]}}
  - {pattern: "$OP.i64(a, b)", into: "xor.i64($OP.i64(a, b), 1)", for: {OP: {sge: slt, uge: ult}}}
  - {pattern: "br($OP.i64(a, -1), to)", into: "br($OP.i64(a, 0), to)", for: {OP: {sgt: sge, sle: slt}}}
  - {pattern: "br($OP.i64(a, 1), to)", into: "br($OP.i64(a, 0), to)", for: {OP: {slt: sle, sge: sgt, ult: eq, uge: ne}}}
  - {pattern: "sle.i64(a, less)", into: "slt.i64(a, add.i64(less, 1))"}
  - {pattern: "ule.i64(a, small)", into: "ult.i64(a, add.i64(small, 1))"}
  - {pattern: "$OP.i64(a, b)", into: "select.i64($OP.i64(a, b), a, b)", for: {OP: {smin: slt, smax: sgt, umin: ult, umax: ugt}}}
  - {pattern: "abs.$T(a)", into: "sub.$T(xor.$T(a, sign), sign)", where: {sign: "ashr.$T(a, -1)"}, for: {T: [i32, i64]}}
  - {pattern: "$OP.i32(a, n)", into: "$OP.i32(a, and.i64(n, 31))", for: {OP: [shl, lshr, ashr]}}
  - {pattern: "$OP.i64(a, n)", into: "$OP.i64(a, and.i64(n, 63))", for: {OP: [shl, lshr, ashr]}}
  - {pattern: "rotl.$T(a, b)", into: "or.$T(shl.$T(a, b), lshr.$T(a, sub.$T(0, b)))", for: {T: [i1, i8, i16, i32, i64]}}
  - {pattern: "bswap.i16(a)", into: "or.i16(shl.i16(a, 8), lshr.i16(a, 8))"}
  - pattern: bswap.i32(a)
    into: or.i32(or.i32(shl.i32(a, 24), shl.i32(and.i32(a, 65280), 8)), or.i32(and.i32(lshr.i32(a, 8), 65280), lshr.i32(a, 24)))
  - pattern: bswap.i64(a)
    into: rotl.i64(halves, 32)
    where:
      pairs: or.i64(shl.i64(and.i64(a, 0x00ff00ff00ff00ff), 8), and.i64(lshr.i64(a, 8), 0x00ff00ff00ff00ff))
      halves: or.i64(shl.i64(and.i64(pairs, 0x0000ffff0000ffff), 16), and.i64(lshr.i64(pairs, 16), 0x0000ffff0000ffff))
  - pattern: ctpop.i64(a)
    into: lshr.i64(mul.i64(bytes, 0x0101010101010101), 56)
    where:
      pairs: sub.i64(a, and.i64(lshr.i64(a, 1), 0x5555555555555555))
      nibbles: add.i64(and.i64(pairs, 0x3333333333333333), and.i64(lshr.i64(pairs, 2), 0x3333333333333333))
      bytes: and.i64(add.i64(nibbles, lshr.i64(nibbles, 4)), 0x0f0f0f0f0f0f0f0f)
  # The exponent of a float says where the highest bit is. Each conversion is exact, so it sets no flag.
  - pattern: cttz.i64(a)
    into: umin.i64(sub.i64(exponent, 1023), 64)
    where: {exponent: "lshr.i64(bitcast.f64.i64(uitofp.i64.f64(and.i64(a, sub.i64(0, a)))), 52)"}
  - pattern: ctlz.i64(a)
    into: umin.i64(sub.i64(1086, exponent), 64)
    where:
      short: select.i64(eq.i64(lshr.i64(a, 53), 0), a, and.i64(a, -2048))
      exponent: lshr.i64(bitcast.f64.i64(uitofp.i64.f64(short)), 52)
  - pattern: ctlz.i32(a)
    into: sub.i64(1055, lshr.i64(bitcast.f64.i64(sitofp.i64.f64(or.i64(shl.i64(zext.i32.i64(a), 1), 1))), 52))

  - {pattern: "$OP.$T(fa, fb)", into: "xor.i64($OP.$T(fa, fb), 1)", for: {OP: &negations {fune: foeq, fuge: folt, fugt: fole, fule: fogt, fult: foge, fueq: fone, funo: ford}, T: [f32, f64]}}
  - {pattern: "fone.$T(fa, fb)", into: "or.i64(folt.$T(fa, fb), folt.$T(fb, fa))", for: {T: [f32, f64]}}
  - {pattern: "ford.$T(fa, fb)", into: "and.i64(foeq.$T(fa, fa), foeq.$T(fb, fb))", for: {T: [f32, f64]}}
  - {pattern: "br($OP.$T(fa, fb), to)", into: "br(eq.i64(zext.i1.i64($OP.$T(fa, fb)), 0), to)", for: {OP: *negations, T: [f32, f64]}}

assembler:
  preamble: [.option pic]
  comment: "#"
  local-prefix: .L
  longest-instruction: 8  # in bytes, with pseudo-instructions
  sections:
    code: .text
    data: .data
    zeros: .bss
    constants: .section .rodata
    addresses: .section .data.rel.ro,"aw"
    thread-data: .section .tdata,"awT",@progbits
    thread-zeros: .section .tbss,"awT",@nobits
    constructors: .section .init_array$priority,"aw",@init_array
    destructors: .section .fini_array$priority,"aw",@fini_array
    last: .section .note.GNU-stack,"",@progbits
  directives:
    export: .globl $name
    weak: .weak $name
    hidden: .hidden $name
    protected: .protected $name
    function: .type $name, @function
    object: .type $name, @object
    size: .size $name, $value
    alias: .set $name, $value
    common: .comm $name, $value, $align
    align: .balign $value
    bytes: .ascii $value
    zeros: .zero $value
    word: .quad $value
