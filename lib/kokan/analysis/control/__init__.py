"""Where control can go: the graph, what dominates what, loops and regions, and how often each part runs."""
