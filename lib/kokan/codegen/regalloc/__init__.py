"""Register allocation.

Every allocator is a Plan: it says which variables are fixed in which registers where, and across which
edges knowledge of the other registers is kept. One register manager turns any plan into code.

home: where a variable is when it is in no register
dirty: in a register, and not yet stored to its home
port: the loads, stores and moves on an edge that make its two ends agree
"""
