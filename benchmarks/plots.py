"""The picture in docs/validation.md."""

from pathlib import Path

import polars as pl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

PLOT = Path(__file__).parents[1] / "docs/real_events.png"
_HELD, _MISSED = "#0072b2", "#d55e00"


def narrowing(results: pl.DataFrame) -> None:
    """Each real event's bounds from its totals, over its final loss: the median across the priors tried."""
    days = results.filter(form="totals").group_by("event", "day", maintain_order=True)
    events = days.agg(pl.col("lower", "median", "upper").median()).partition_by("event", maintain_order=True)
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels = figure.subplots(-(-len(events) // 4), 4, sharex=True, sharey=True).ravel()
    for axes, rows in zip(panels, events, strict=False):
        axes.axhline(1, color="0.3", linewidth=1)
        axes.fill_between(rows["day"], rows["lower"], rows["upper"], color=_HELD, alpha=0.12, linewidth=0)
        for day, lower, median, upper in rows.select("day", "lower", "median", "upper").iter_rows():
            colour = _HELD if lower <= 1 <= upper else _MISSED
            axes.errorbar(day, median, [[median - lower], [upper - median]], color=colour, marker="o", markersize=4)
        axes.set(title=rows["event"][0], yscale="log", xlim=(-4, 128), ylim=(0.1, 4))
        axes.set_yticks([0.125, 0.25, 0.5, 1, 2, 4], ["1/8", "1/4", "1/2", "1", "2", "4"])
        axes.minorticks_off()
    labels = {_HELD: "Median and 90% bounds", _MISSED: "Bounds that miss the final loss"}
    figure.legend(
        [Line2D([], [], color=c, marker="o") for c in labels],
        list(labels.values()),
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    figure.supxlabel("Days after the event")
    figure.supylabel("Estimate over the final loss")
    figure.savefig(PLOT, dpi=100)
