"""Sparse demand-driven dataflow analysis (Takimoto, Fukuoka, Sassa and Harada).

Asks one question at one point, and visits only the blocks that can change the answer. Start with
`propagation`, which is the paper's figure 4.

event: a place where an instruction settles a fact, one way or the other
level: a block's depth from the start of the graph; the paper calls it a rank
level table: a bit for each level at which a fact has an event
shortcut: an edge up the dominator tree, which a question may take if no level between is in its table
"""
