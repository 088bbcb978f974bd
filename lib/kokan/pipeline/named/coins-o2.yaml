description: The O2 of the COINS compiler, as section 9.1 of Imahashi, Ito and Sassa lists it.
passes: [cse, sccp, licm, strength-reduce, licm, sccp, copyprop, preqp, sccp, dce]
