"""Graph algorithms over any hashable nodes. None of them recurses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Generic, TypeVar

Node = TypeVar("Node", bound=Hashable)
Label = TypeVar("Label")


def depth_first(root: Node, successors: Mapping[Node, Sequence[Node]]) -> tuple[list[Node], list[Node]]:
    """The reachable nodes in preorder and in postorder.

    Successors are tried last first, so that reverse postorder lists them first to last.
    """
    preorder, postorder = [root], []
    seen = {root}
    stack = [(root, reversed(successors[root]))]
    while stack:
        for successor in stack[-1][1]:
            if successor not in seen:
                seen.add(successor)
                preorder.append(successor)
                stack.append((successor, reversed(successors[successor])))
                break
        else:
            postorder.append(stack.pop()[0])
    return preorder, postorder


class Graph(Generic[Node]):
    """The part of a directed graph that its entry reaches.

    `order` is reverse postorder and `index` a node's place in it. Predecessors are in that order.
    """

    def __init__(self, entry: Node, successors: Mapping[Node, Sequence[Node]]) -> None:
        self.entry = entry
        self.successors = successors
        self.preorder, postorder = depth_first(entry, successors)
        self.order = postorder[::-1]
        self.index = {node: number for number, node in enumerate(self.order)}
        predecessors: dict[Node, list[Node]] = {node: [] for node in self.order}
        for node in self.order:
            for successor in successors[node]:
                predecessors[successor].append(node)
        self.predecessors = predecessors


class DominatorTree(Generic[Node]):
    """Lengauer and Tarjan, "A Fast Algorithm for Finding Dominators in a Flowgraph".

    `parent` maps every node but the entry to its immediate dominator. Children are in reverse
    postorder, so `preorder` visits a node after all its predecessors along forward edges. A node
    dominates exactly the nodes whose `first` lies from its own `first` up to its `last`.
    """

    def __init__(self, graph: Graph[Node]) -> None:
        order = graph.order
        self.graph = graph
        dominator = _immediate_dominators(graph)
        self.parent = {node: dominator[node] for node in order[1:]}
        parents = [0, *(graph.index[parent] for parent in self.parent.values())]
        self.children: dict[Node, list[Node]] = {node: [] for node in order}
        sizes = [1] * len(order)
        for n in range(len(order) - 1, 0, -1):
            sizes[parents[n]] += sizes[n]
        first, unused = [0] * len(order), [1] * len(order)
        self.preorder = list(order)
        for n in range(1, len(order)):
            parent = parents[n]
            self.children[order[parent]].append(order[n])
            first[n] = unused[parent]
            unused[parent] += sizes[n]
            unused[n] = first[n] + 1
            self.preorder[first[n]] = order[n]
        self.first = dict(zip(order, first, strict=True))
        self.last = {node: first[n] + sizes[n] - 1 for n, node in enumerate(order)}

    def dominates(self, above: Node, below: Node) -> bool:
        """Every node dominates itself."""
        return self.first[above] <= self.first[below] <= self.last[above]

    def common_dominator(self, a: Node, b: Node) -> Node:
        while not self.dominates(a, b):
            a = self.parent[a]
        return a


def _immediate_dominators(graph: Graph[Node]) -> dict[Node, Node]:
    """Nodes go by their numbers in preorder. A node's *semidominator* is the earliest that reaches it
    through later nodes alone.
    """
    nodes = graph.preorder
    number = {node: n for n, node in enumerate(nodes)}
    semi = list(range(len(nodes)))
    lowest = list(semi)  # on the search's path down from its semidominator, the node with the earliest one
    bucket: dict[int, list[int]] = {}  # the nodes that each is the semidominator of
    forest: LabelledForest[int, tuple[int, int]] = LabelledForest(min)
    for n in reversed(range(len(nodes))):
        for below in bucket.pop(n, ()):
            _, (_, lowest[below]) = forest.evaluate(below)
        parent = 0
        for predecessor in graph.predecessors[nodes[n]]:
            source = number[predecessor]
            if source > n:
                _, (source, _) = forest.evaluate(source)
            elif parent < source < n:
                parent = source
            semi[n] = min(semi[n], source)
        if n:
            bucket.setdefault(semi[n], []).append(n)
            forest.link(n, parent, (semi[n], n))
    dominator = list(semi)
    for n, other in enumerate(lowest):
        if semi[other] < semi[n]:
            dominator[n] = dominator[other]
    return {nodes[n]: nodes[dominator[n]] for n in range(1, len(nodes))}


class LabelledForest(Generic[Node, Label]):
    """Combines the labels on the way up to a root, by Tarjan's LINK and EVAL with path compression."""

    def __init__(self, combine: Callable[[Label, Label], Label]) -> None:
        self._combine = combine
        self._above: dict[Node, tuple[Node, Label]] = {}  # an ancestor, and the labels on the way there

    def link(self, root: Node, parent: Node, label: Label) -> None:
        self._above[root] = parent, label

    def evaluate(self, node: Node) -> tuple[Node, Label]:
        """For a node that has been linked: its root, and the labels from the node to just below that."""
        above, path = self._above, []
        root, label = above[node]
        while root in above:
            path.append((node, label))
            node, (root, label) = root, above[root]
        for node, own in reversed(path):
            label = self._combine(label, own)
            above[node] = root, label
        return root, label


def strong_components(nodes: Iterable[Node], successors: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    """Tarjan's strongly connected components. Each comes after all those that it reaches."""
    components: list[list[Node]] = []
    low: dict[Node, int] = {}
    finished = 1 << 60
    pending: list[Node] = []
    for root in nodes:
        if root in low:
            continue
        low[root] = 0
        pending.append(root)
        stack = [(root, 0, iter(successors[root]))]
        while stack:
            node, number, remaining = stack[-1]
            for successor in remaining:
                if successor not in low:
                    low[successor] = len(pending)
                    stack.append((successor, len(pending), iter(successors[successor])))
                    pending.append(successor)
                    break
                low[node] = min(low[node], low[successor])
            else:
                stack.pop()
                if low[node] == number:
                    components.append(pending[number:])
                    del pending[number:]
                    low.update(dict.fromkeys(components[-1], finished))
                else:
                    low[stack[-1][0]] = min(low[stack[-1][0]], low[node])
    return components


def find_root(parent: dict[Node, Node], node: Node) -> Node:
    """Follows the chain of parents to its end, and points all of it straight there."""
    root = node
    while root in parent:
        root = parent[root]
    while node in parent:
        parent[node], node = root, parent[node]
    return root


class UnionFind(Generic[Node]):
    """Disjoint sets. A node that was never merged is alone in its set."""

    def __init__(self) -> None:
        self._parent: dict[Node, Node] = {}

    def find(self, node: Node) -> Node:
        return find_root(self._parent, node)

    def merge(self, survivor: Node, absorbed: Node) -> None:
        """Afterwards the representative of both is the one that `survivor` had."""
        survivor, absorbed = self.find(survivor), self.find(absorbed)
        if survivor != absorbed:
            self._parent[absorbed] = survivor


class Ancestors(Generic[Node]):
    """Climbs a forest in logarithmic time, by Myers's skew-binary jump pointers.

    `index` numbers the nodes, in the order that it lists them, so that parents come first.
    """

    def __init__(self, parent: Mapping[Node, Node], index: Mapping[Node, int]) -> None:
        self._parent, self._index = parent, index
        self._jump: dict[Node, Node] = {}
        jump, depth = self._jump, {}
        for node in index:
            above = parent.get(node)
            if above is None:
                jump[node], depth[node] = node, 0
            else:
                far = jump[above]
                even = depth[above] - depth[far] == depth[far] - depth[jump[far]]
                jump[node], depth[node] = jump[far] if even else above, depth[above] + 1

    def highest_after(self, node: Node, limit: int) -> Node:
        """The highest ancestor whose index is above the limit, or else the node itself."""
        parent, jump, index = self._parent, self._jump, self._index
        while node in parent and index[parent[node]] > limit:
            node = jump[node] if index[jump[node]] > limit else parent[node]
        return node


def reverse_graph(graph: Graph[Node], exit: Node) -> Graph[Node]:
    """The graph with its edges turned round, entered at a new node that all its exits lead to.

    A cycle with no way out gets an edge to that node too, so that no node is lost.
    """
    ends = [node for node in graph.order if not graph.successors[node]]
    successors: dict[Node, Sequence[Node]] = {**graph.predecessors, exit: ends}
    reached = set(depth_first(exit, successors)[0])
    for node in reversed(graph.order):
        if node not in reached:
            ends.append(node)
            reached.add(node)
            pending = [node]
            while pending:
                fresh = [other for other in successors[pending.pop()] if other not in reached]
                reached.update(fresh)
                pending += fresh
    return Graph(exit, successors)
