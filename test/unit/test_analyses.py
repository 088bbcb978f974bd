"""Each analysis against its definition, or against another way of computing it, on random graphs."""

from random import Random

import pytest

from helpers import random_graph
from kokan.analysis.control.cfg import Cfg
from kokan.analysis.control.dominators import Dominators
from kokan.analysis.control.intervals import IntervalLiveness, Intervals
from kokan.analysis.control.loops import Loops
from kokan.analysis.dataflow.demand import problems
from kokan.analysis.dataflow.demand.events import Events
from kokan.analysis.dataflow.demand.exhaustive import ExhaustiveSolver
from kokan.analysis.dataflow.demand.explanation import Explanation
from kokan.analysis.dataflow.demand.routes import PlainRoutes, SparseRoutes, Views
from kokan.analysis.dataflow.demand.solvers import DemandSolver
from kokan.analysis.dataflow.live_ranges import LiveRanges
from kokan.analysis.dataflow.liveness import Liveness
from kokan.analysis.dataflow.solver import Direction
from kokan.analysis.values.expressions import key_of
from kokan.ir import ops
from kokan.ir.instructions import Instr


def reached(start, successors, avoiding=None):
    found = [] if start is avoiding else [start]
    for block in found:
        found += [s for s in successors[block] if s is not avoiding and s not in found]
    return set(found)


def test_dominators_and_frontiers_meet_their_definitions():
    for seed in range(300):
        analyses = random_graph(seed)
        cfg, dominators = analyses.get(Cfg), analyses.get(Dominators)
        for block in cfg.order:
            dominated = set(cfg.order) - reached(cfg.entry, cfg.successors, avoiding=block)
            assert {b for b in cfg.order if dominators.dominates(block, b)} == dominated, seed
            frontier = {s for b in dominated for s in cfg.successors[b] if s is block or s not in dominated}
            assert set(dominators.frontiers.get(block, ())) == frontier, seed


def test_iterated_frontiers_are_the_closure_of_the_frontiers():
    for seed in range(500):
        analyses, random = random_graph(seed), Random(seed)
        blocks, dominators = analyses.get(Cfg).order, analyses.get(Dominators)
        assigned = {block: 1 << number for number, block in enumerate(blocks)}
        wanted = {block: random.getrandbits(len(blocks)) if seed % 2 else -1 for block in blocks}
        merged = dominators.iterated_frontiers(assigned, wanted)
        for block, bit in assigned.items():
            edges = {b: [join for join in dominators.frontiers[b] if wanted[join] & bit] for b in blocks}
            closure = {join for start in edges[block] for join in reached(start, edges)}
            assert {join for join in merged if merged[join] & bit} == closure, seed


def test_loops_hold_exactly_the_cycles_and_agree_with_intervals_on_reducibility():
    irreducible = 0
    for seed in range(500):
        analyses = random_graph(seed)
        cfg, loops = analyses.get(Cfg), analyses.get(Loops)
        on_cycles = {b for b in cfg.order if any(b in reached(s, cfg.successors) for s in cfg.successors[b])}
        assert set(loops.innermost) == on_cycles, seed
        reducible = all(loop.reducible for loop in loops.innermost.values())
        assert analyses.get(Intervals).reducible == reducible, seed
        irreducible += not reducible
    assert irreducible > 25


def test_interval_liveness_equals_the_iterative_solver():
    for seed in range(1500):
        analyses = random_graph(seed, 14, "abcde")
        by_intervals, iterative = analyses.get(IntervalLiveness), analyses.get(Liveness)
        assert (by_intervals.live_in, by_intervals.live_out) == (iterative.live_in, iterative.live_out), seed


def facts_about(events, expression, variable, site):
    forward = [
        problems.Available(events, expression, key_of(expression)),
        problems.Assigned(events, variable),
    ]
    forward += [problems.Reaches(events, *site)] if site else []
    backward = [problems.Anticipated(events, expression, key_of(expression))]
    return {Direction.FORWARD: forward, Direction.BACKWARD: backward}


@pytest.mark.parametrize("first", range(0, 5000, 500))
def test_sparse_plain_and_exhaustive_solvers_agree_everywhere_also_after_edits(first):
    shortcuts = 0
    for seed in range(first, first + 500):
        random, analyses = Random(seed), random_graph(seed, 16, "ab")
        function, views, events = analyses.function, Views(analyses.get(Cfg)), Events(analyses)
        routes = [PlainRoutes(views), SparseRoutes(views, shorter=False), SparseRoutes(views, shorter=True)]
        solvers = [DemandSolver(own) for own in routes]
        sites = [(b, n) for b in function.blocks for n, instr in enumerate(b.instrs) if instr.dest]
        additions = [(b, n) for b, n in sites if b.instrs[n].op is ops.ADD]
        variables = list(dict.fromkeys([function.params[1], *(b.instrs[n].dest for b, n in sites)]))
        expression = Instr(ops.ADD, variables[0], random.choices(variables[:2], k=2))
        subject = expression, random.choice(variables), random.choice(sites or [None])
        kept = facts_about(events, *subject)
        points = [events.places.before(b, n) for b in function.blocks for n in range(len(b.instrs))]
        for _ in range(2):
            for direction, fresh in facts_about(Events(analyses), *subject).items():
                exhaustive = ExhaustiveSolver(views, fresh)
                random.shuffle(points)  # what is remembered depends on the order of the questions
                for fact, reference in zip(kept[direction], fresh, strict=True):
                    expected = [exhaustive.holds(reference, point) for point in points]
                    for solver in solvers:
                        assert [solver.holds(fact, point) for point in points] == expected, seed
                    why = Explanation(random.choice(routes), fact, points[0])
                    assert (why.holds != fact.negated) == expected[0], seed
            for block, index in random.sample(additions, min(3, len(additions))):
                operands = random.choices(variables[:2], k=2)
                events.change_operands(block.instrs[index], events.places.before(block, index), operands)
        shortcuts += routes[1].shortcuts
    assert shortcuts


def test_demand_liveness_equals_the_iterative_solver():
    for seed in range(1000):
        analyses = random_graph(seed)
        events, liveness = Events(analyses), analyses.get(Liveness)
        solver = DemandSolver(SparseRoutes(Views(analyses.get(Cfg)), shorter=seed % 2))
        for variable in liveness.variables:
            fact = problems.Live(events, variable)
            for block, live in liveness.live_in.items():
                answer = solver.holds(fact, events.places.before(block, 0))
                assert answer == liveness.includes(live, variable), seed


def test_live_ranges_are_the_connected_parts_of_each_life():
    split = 0
    for seed in range(500):
        analyses = random_graph(seed, 14)
        cfg, liveness, expected = analyses.get(Cfg), analyses.get(Liveness), set()
        for variable in liveness.variables:
            neighbours = {block: [] for block in cfg.order}
            for source, target in cfg.edges():
                if liveness.includes(liveness.live_in[target], variable):
                    neighbours[source].append(target)
                    neighbours[target].append(source)
            alive = [
                b for b in cfg.order if neighbours[b] or liveness.includes(liveness.live_in[b], variable)
            ]
            parts = {frozenset(reached(block, neighbours)) for block in alive}
            expected |= {(variable, part) for part in parts}
            split += len(parts) > 1
        ranges = analyses.get(LiveRanges).ranges
        assert {(own.variable, frozenset(own.blocks(cfg))) for own in ranges} == expected, seed
    assert split > 20
