"""Sparse demand-driven dataflow analysis (Takimoto, Fukuoka, Sassa and Harada).

Asks one question at one point, and visits only the blocks that can change the answer.

event: a place where an instruction settles a fact, one way or the other
rank: a block's depth from the start of the graph
rank table: a bit for each rank at which a fact has an event
shortcut: an edge up the dominator tree, which a question may take if no rank between is in its table
"""
