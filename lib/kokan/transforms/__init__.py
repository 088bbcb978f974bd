"""The passes. The pass `a-b` lives in the module `a_b`, which is how the registry finds it."""
