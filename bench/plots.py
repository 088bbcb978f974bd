"""The benchmarks' plots, written to docs/images."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from harness import ROOT


@contextmanager
def _axes(name: str, across: str, up: str) -> Iterator[Any]:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update({"svg.hashsalt": "kokan", "svg.fonttype": "none"})
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.grid(alpha=0.3)
    yield axes
    axes.legend()
    (ROOT / "docs/images").mkdir(exist_ok=True)
    figure.savefig(
        ROOT / "docs/images" / name, metadata={"Date": None, "Creator": None, "Format": None, "Type": None}
    )


def ranked(name: str, quantity: str, series: Mapping[str, Sequence[float]]) -> None:
    with _axes(name, "programs of each suite, best first (%)", quantity) as axes:
        for label, values in series.items():
            axes.plot(
                [100 * n / max(1, len(values) - 1) for n in range(len(values))],
                sorted(values),
                ".-",
                label=label,
            )
        axes.axhline(1, color="black", linewidth=0.8)


def curves(
    name: str, across: str, up: str, points: Sequence[int], series: Mapping[str, Sequence[float]]
) -> None:
    with _axes(name, across, up) as axes:
        for label, values in series.items():
            axes.plot(points, values, "o-", label=label)
        axes.set_ylim(bottom=0)
