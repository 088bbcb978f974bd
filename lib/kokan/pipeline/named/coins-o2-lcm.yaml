description: coins-o2 with lazy code motion in the place of preqp.
passes: [cse, sccp, licm, strength-reduce, licm, sccp, copyprop, lcm, sccp, dce]
