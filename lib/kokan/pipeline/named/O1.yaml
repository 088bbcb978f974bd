description: The cheap passes, once each. Nothing moves.
passes: [sroa, copyprop, sccp, peephole, simplify-cfg, cse, dce, simplify-cfg]
