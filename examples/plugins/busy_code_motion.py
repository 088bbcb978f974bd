"""A placement of one's own: kokan-opt --load busy_code_motion.py -p busy"""

from kokan.api import Placement, RedundancyProblem, placement


@placement("busy")
def busy_code_motion(problem: RedundancyProblem) -> Placement:
    """Busy code motion: computes each expression as early as is safe."""
    anticipated, available = problem.anticipated(), problem.available()
    entry, insert = problem.cfg.entry, {}
    for source, target in problem.cfg.edges():
        could_be_earlier = 0 if source is entry else anticipated.at_exit[source] & ~problem.stops[source]
        insert[source, target] = anticipated.at_entry[target] & ~available.at_exit[source] & ~could_be_earlier
    return Placement(insert, {block: own for block, own in problem.anticipates.items() if block is not entry})
