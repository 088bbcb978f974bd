"""The passes, grouped by job. The pass `a-b` is in a module `a_b`, which is how the registry finds it."""
