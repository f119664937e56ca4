"""The report's charts, each as the bytes of an SVG file."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from statistics import geometric_mean
from typing import ParamSpec, TypeVar

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from bench.report.records import Landscape, ThreadTime, Throughput
from bench.report.text import group_count, printable
from bench.results import Comparison

PANEL_INCHES = 3.4
PANELS_ACROSS = 3
SLOWEST_SHADE = 8  # Beyond this slowdown, a landscape's points all look alike.

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")


def _svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> bytes:
        file = io.BytesIO()
        # Text stays text: a name between dollar signs is no formula, and the viewer has the fonts.
        style = rc_context(
            {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}
        )
        with style, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            draw(*arguments, **keywords).savefig(file, format="svg", metadata={"Date": None})
        return file.getvalue()

    return drawn


@_svg
def throughput(runs: Sequence[Throughput]) -> Figure:
    """Of one distribution: a panel for each device, and a line for each strategy."""
    devices = distinct(run.device for run in runs)
    figure, panels = _panels(devices)
    for axes, device in zip(panels, devices, strict=True):
        own = [run for run in runs if run.device == device]
        lines = {
            strategy: [(run.groups, run.rows_per_second) for run in own if run.strategy == strategy]
            for strategy in distinct(run.strategy for run in own)
        }
        _plot_lines(axes, lines, "Groups")
    figure.supylabel("Rows a second")
    return figure


@_svg
def device_times(runs: Sequence[Throughput]) -> Figure:
    """Of one distribution on GPUs: a panel for each device and strategy."""
    titles = [f"{run.device}, {run.strategy}" for run in runs]
    figure, panels = _panels(distinct(titles))
    for axes, title in zip(panels, distinct(titles), strict=True):
        own = [run for run, its in zip(runs, titles, strict=True) if its == title]
        lines = {
            "whole call": [(run.groups, run.milliseconds) for run in own],
            "kernels": [(run.groups, run.kernel_ms) for run in own if run.kernel_ms],
            "transfers": [(run.groups, run.transfer_ms) for run in own if run.transfer_ms],
        }
        _plot_lines(axes, lines, "Groups")
    figure.supylabel("Milliseconds")
    return figure


@_svg
def threads(runs: Sequence[ThreadTime]) -> Figure:
    """Of one processor: a panel for each number of groups, and a line for each strategy."""
    counts = distinct(run.groups for run in runs)
    figure, panels = _panels([group_count(groups) for groups in counts])
    for axes, groups in zip(panels, counts, strict=True):
        lines: dict[str, list[tuple[int, float]]] = {}
        for run in runs:
            if run.groups == groups:
                lines.setdefault(run.strategy, []).append((run.threads, run.rows_per_second))
        _plot_lines(axes, lines, "Threads")
        axes.set_xticks(distinct(run.threads for run in runs))
    figure.supylabel("Rows a second")
    return figure


@_svg
def landscape(sweep: Landscape) -> Figure:
    """A heat map for each strategy, with a star on the best point and a ring on the tuner's."""
    strategies = sorted({point.strategy for point in sweep.milliseconds})
    units = sorted({point.groups_per_unit for point in sweep.milliseconds})
    sizes = sorted({point.group_size for point in sweep.milliseconds})
    figure, panels = _panels(strategies)
    for axes, strategy in zip(panels, strategies, strict=True):
        slowdowns = np.full((len(units), len(sizes)), np.nan)
        for point in sweep.milliseconds:
            if point.strategy != strategy:
                continue
            y, x = units.index(point.groups_per_unit), sizes.index(point.group_size)
            slowdowns[y, x] = sweep.slowdown(point)
            if point == sweep.best:
                axes.plot(x, y, "*", color="black", markersize=9)
            if point == sweep.choice:
                axes.plot(x, y, "o", color="red", fillstyle="none", markersize=13)
        shades = axes.pcolormesh(
            range(len(sizes)),
            range(len(units)),
            slowdowns,
            cmap="viridis_r",
            norm=LogNorm(1, SLOWEST_SHADE),
        )
        axes.set_xticks(range(len(sizes)), map(str, sizes), rotation=90)
        axes.set_yticks(range(len(units)), map(str, units))
        axes.set_xlabel("group_size")
    panels[0].set_ylabel("groups_per_unit")
    bar = figure.colorbar(shades, ax=panels, extend="max", label="Time over the best")
    bar.set_ticks([1, 1.5, 2, 4, SLOWEST_SHADE], labels=["1", "1.5", "2", "4", str(SLOWEST_SHADE)])
    bar.minorticks_off()
    return figure


@_svg
def peers(comparison: Comparison) -> Figure:
    """A dot for each case, and a bar for each suite's geometric mean."""
    suites = {
        name: ratios
        for name, rows in comparison.suites().items()
        if (ratios := [ratio for row in rows if (ratio := row.ratio())])
    }
    figure = Figure(figsize=(7, 0.9 + 0.27 * len(suites)), layout="constrained")
    axes = figure.add_subplot()
    for y, ratios in enumerate(suites.values()):
        axes.plot(ratios, [y] * len(ratios), "o", color="C0", alpha=0.45, markeredgewidth=0)
        axes.plot(geometric_mean(ratios), y, "|", color="black", markersize=14, markeredgewidth=2)
    axes.axvline(1, color="C3", linewidth=1)
    labels = [f"{printable(name)}: {geometric_mean(each):.1f}" for name, each in suites.items()]
    axes.set_yticks(range(len(suites)), labels)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}"))
    axes.set_ylim(len(suites) - 0.4, -0.6)
    axes.set_xlabel("The fastest peer's time over keyfold's: each case, and the geometric mean")
    axes.grid(axis="x", alpha=0.3)
    return figure


def distinct(items: Iterable[Item]) -> list[Item]:
    """In the order in which they first come."""
    return list(dict.fromkeys(items))


def _panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    across = 2 if len(titles) == 4 else min(len(titles), PANELS_ACROSS)
    down = math.ceil(len(titles) / across)
    size = (0.8 + PANEL_INCHES * across, 0.9 * PANEL_INCHES * down)
    figure = Figure(figsize=size, layout="constrained")
    panels: list[Axes] = []
    for index, title in enumerate(titles):
        first = panels[0] if panels else None
        panels.append(figure.add_subplot(down, across, index + 1, sharey=first))
        panels[-1].set_title(textwrap.fill(printable(title), 44, max_lines=3), fontsize=9)
    return figure, panels


def _tick_label(value: float, _: int | None) -> str:
    """20M, but not 500m, which would be a thousandth of the axis' milliseconds."""
    return f"{value:g}" if value < 1 else EngFormatter(sep="").format_eng(value)


def _plot_lines(axes: Axes, lines: dict[str, list[tuple[int, float]]], across: str) -> None:
    handles: list[Line2D] = []
    # A name keeps its colour in all panels of a figure.
    names = distinct(
        [*(str(line.get_label()) for panel in axes.figure.axes for line in panel.lines), *lines]
    )
    for name, points in lines.items():
        (line,) = axes.plot(*zip(*sorted(points), strict=True), "o-", markersize=3)
        line.set(color=f"C{names.index(name)}", label=name)
        handles.append(line)
    axes.legend(handles, map(printable, lines), fontsize=8)
    axes.set(xscale="log", yscale="log", xlabel=across)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(_tick_label))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
