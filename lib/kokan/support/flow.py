"""Minimum cuts, by Edmonds and Karp's shortest augmenting paths."""

from __future__ import annotations

from collections.abc import Mapping

from kokan.support.graphs import Node


def latest_minimum_cut(capacity: Mapping[tuple[Node, Node], int], source: Node, sink: Node) -> set[Node]:
    """The nodes on the sink's side of the minimum cut that lies closest to the sink."""
    room_into: dict[Node, dict[Node, int]] = {source: {}, sink: {}}
    for (tail, head), amount in capacity.items():
        into_head = room_into.setdefault(head, {})
        into_head[tail] = into_head.get(tail, 0) + amount
        room_into.setdefault(tail, {}).setdefault(head, 0)
    while True:
        onward = {sink: sink}
        reached = [sink]
        for head in reached:
            for tail, room in room_into[head].items() if head != source else ():
                if room and tail not in onward:
                    onward[tail] = head
                    reached.append(tail)
        if source not in onward:
            return set(onward)
        # One search gives a path for each of the source's arcs.
        for first in [head for head in reached if room_into[head].get(source) and head != source]:
            path = [(source, first)]
            while (tail := path[-1][1]) != sink and room_into[onward[tail]][tail]:
                path.append((tail, onward[tail]))
            amount = min(room_into[head][tail] for tail, head in path) if path[-1][1] == sink else 0
            for tail, head in path:
                room_into[head][tail] -= amount
                room_into[tail][head] += amount
