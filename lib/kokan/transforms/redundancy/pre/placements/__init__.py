"""Each says, from bit vectors alone, where to insert an expression and where it is then redundant."""
