"""Figures of the results. Each function returns a new matplotlib Figure.

`paths` name quantities as in results.json, and `context` holds what is drawn beside them.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from analog_vec.analysis.results import Results
from analog_vec.report.contents import (
    SOURCES,
    family,
    label,
    liveliest_sites,
    lowest,
    spread_over_time,
)
from analog_vec.report.context import ReportContext
from analog_vec.report.style import (
    BELOW,
    BLUE,
    GREEN,
    ORANGE,
    PALETTE,
    WIDTH,
    error_bars,
    literal,
    new_figure,
    open_frame,
)
from analog_vec.report.theory_lines import classical_values, draw_curve, draw_theory, mark_theory
from register_layouts import Lattice

MAX_SNAPSHOTS = 6

_ALONE = ReportContext()
_LUMA = (0.3, 0.59, 0.11)


def map_figure(results: Results, paths: Sequence[str], context: ReportContext = _ALONE) -> Figure:
    """Quantities of one family by time and site: raw, mitigated and exact, as far as they exist."""
    panels = [kinds_of(results, path, context) for path in paths]
    kinds = list(dict.fromkeys(kind for panel in panels for kind in panel))
    times, order = results.times, np.argsort(results.times, kind="stable")
    # Several bases that have only one kind of value fit in one row.
    shape = (len(paths), len(kinds)) if len(kinds) > 1 else (1, len(paths))
    figure = new_figure(0.6 + shape[0] * min(3.6 / shape[0] ** 0.5, 0.7 + 0.3 * len(times)))
    grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
    cells = [
        (path, kind, panel) for path, panel in zip(paths, panels, strict=True) for kind in kinds
    ]
    for axes, (path, kind, panel) in zip(grid.flat, cells, strict=True):
        if kind not in panel:
            axes.set_axis_off()
            continue
        values = panel[kind][order]
        image = axes.imshow(
            values,
            cmap=_colours(path),
            vmin=lowest(path),
            vmax=1,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        member = path.partition(".")[2]
        axes.set_title(literal(f"{member}: {kind.lower()}" if member else kind), size="medium")
        if values.shape[1] * shape[1] <= 21 and len(times) <= 12 / shape[0] ** 0.5:
            _write_values(axes, image, values)
    for axes in grid[-1]:
        axes.set_xlabel("Cut after site" if paths[0].startswith("cut_") else "Site")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    # One row for each time, since times may be uneven or repeated.
    ticks = range(0, len(times), -(-len(times) // 9))
    for axes in grid[:, 0]:
        axes.set_yticks(ticks, [f"{times[order[k]]:.4g}" for k in ticks])
        axes.set_ylabel("Time t")
    title = literal(label(family(paths[0])))
    figure.colorbar(image, ax=grid, label=title, pad=0.02, aspect=12 * shape[0])
    return figure


def lattice_figure(
    results: Results, path: str, lattice: Lattice, context: ReportContext = _ALONE
) -> Figure:
    """A quantity by site, drawn on the lattice for each of a few times."""
    kinds, shown = kinds_of(results, path, context), spread_over_time(results, MAX_SNAPSHOTS)
    points = lattice.positions[:, :2]
    low, high = points.min(axis=0) - 0.55, points.max(axis=0) + 0.55
    inches = min((WIDTH - 1.5) / len(shown) * (high - low)[1] / (high - low)[0], 2.4)
    figure = new_figure(0.5 + len(kinds) * (max(inches, 0.9) + 0.1))
    grid = figure.subplots(len(kinds), len(shown), squeeze=False)
    bonds = [points[list(bond)] for bond in lattice.bonds]
    for row, (kind, values) in zip(grid, kinds.items(), strict=True):
        for axes, index in zip(row, shown, strict=True):
            axes.add_collection(LineCollection(bonds, colors="0.7", linewidths=0.8, zorder=0))
            discs = EllipseCollection(
                0.78, 0.78, 0, units="xy", offsets=points, offset_transform=axes.transData
            )
            discs.set(array=values[index], cmap=_colours(path), clim=(lowest(path), 1))
            discs.set(edgecolor="0.5", linewidth=0.4)
            axes.add_collection(discs)
            axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
            axes.set(xticks=[], yticks=[], frame_on=False)
            if len(points) <= 16:
                dark = discs.to_rgba(np.ma.masked_invalid(values[index]))[:, :3] @ _LUMA < 0.5
                for site, point in enumerate(points):
                    colour = "white" if dark[site] else "black"
                    axes.text(*point, str(site), c=colour, size=7, ha="center", va="center")
        row[0].set_ylabel(kind.replace(", ", ",\n"))
    for axes, index in zip(grid[0], shown, strict=True):
        axes.set_title(f"t = {results.times[index]:.4g}", size="medium")
    figure.colorbar(discs, ax=grid, label=literal(label(path)), pad=0.02, aspect=10 * len(kinds))
    return figure


def curves_figure(
    results: Results, paths: Sequence[str], context: ReportContext = _ALONE
) -> Figure:
    """Quantities by site against time, with their errors, on a few sites that differ."""
    figure = new_figure(3.1)
    row = figure.subplots(1, len(paths), sharey=True, squeeze=False)[0]
    order = np.argsort(results.times, kind="stable")
    times, sites = np.array(results.times)[order], liveliest_sites(results, paths)
    name, handles = "Cut after" if paths[0].startswith("cut_") else "Site", {}
    size = 7 if len(times) * len(paths) <= 30 else 3.5
    for axes, path in zip(row, paths, strict=True):
        # Hollow markers of different shapes keep sites with equal values in sight.
        for site, colour, marker in zip(sites, PALETTE, "os^vDx", strict=False):
            draw_theory(axes, results.times, context, path, site, colour)
            one = results[path][order, site]
            handles[f"{name} {site}"] = error_bars(
                axes, times, one, fmt=marker, c=colour, ms=size, mfc="none", capsize=2
            )
        axes.set(xlabel="Time t", ylabel=literal(label(path)))
        open_frame(axes)
        theory = mark_theory(axes, context, path)
    legend: dict[str, Any] = handles | theory
    figure.legend(legend.values(), legend, loc="outside right upper", frameon=False)
    return figure


def numbers_figure(
    results: Results, paths: Sequence[str], context: ReportContext = _ALONE
) -> Figure:
    """Quantities that have one value for each time, each in a panel of its own."""
    columns = len(paths) if len(paths) <= 3 else 2 if len(paths) == 4 else 3
    rows = -(-len(paths) // columns)
    figure = new_figure(0.5 + rows * (2.7 if rows == 1 else 2.2))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    order = np.argsort(results.times, kind="stable")
    times = np.array(results.times)[order]
    legend: dict[str, Artist] = {}
    source = SOURCES[results.source]
    lines = [
        (context.closed, "Theory without channels or β", ".", "0.55", 7),
        (context.noise_free, "Compiled, no noise", "s", GREEN, 8),
    ]
    for axes, path in zip(grid, paths, strict=False):
        draw_theory(axes, results.times, context, path, (), "black")
        draw_curve(axes, context.closed_curves, path, (), c="0.55", ls=":")
        for values, name, style, colour, size in lines:
            if path in values:
                curve = values[path][order]
                axes.plot(times, curve, style, c=colour, lw=1, ms=size, mfc="none", label=name)
        best = results[path][order]
        series = [(source, best, BLUE)]
        if best.raw is not None:
            series = [(f"{source}, raw", best.raw, ORANGE), (f"{source}, mitigated", best, BLUE)]
        elif any(results[other].raw is not None for other in paths):
            series = [(f"{source}, raw", best, ORANGE)]
        for name, one, colour in series:
            error_bars(axes, times, one, fmt="o", c=colour, ms=4, capsize=3, label=name)
        axes.set_xlabel("Time t")
        axes.set_title(literal(label(path))[:40], size="medium")
        open_frame(axes)
        handles, names = axes.get_legend_handles_labels()
        legend |= mark_theory(axes, context, path) | dict(zip(names, handles, strict=True))
    for axes in grid[len(paths) :]:
        axes.remove()
    figure.legend(legend.values(), legend, loc=BELOW, ncols=5, frameon=False, fontsize=9)
    return figure


def model_figure(lattice: Lattice, support: Collection[int]) -> Figure:
    """The sites and the bonds, with the sites of the operator marked."""
    points = lattice.positions[:, :2]
    low, high = points.min(axis=0) - 0.6, points.max(axis=0) + 0.6
    inches_per_bond = min(0.6, *(np.array([WIDTH - 0.5, 4.0]) / (high - low)))
    figure = new_figure(0.6 + inches_per_bond * (high - low)[1])
    axes = figure.subplots()
    bonds = [points[list(bond)] for bond in lattice.bonds]
    axes.add_collection(LineCollection(bonds, colors="0.7", zorder=0))
    diameter = max(45 * inches_per_bond, 2)  # in points
    axes.plot(*points.T, "o", c="0.85", ms=diameter, mew=0)
    axes.plot(*points[sorted(support)].T, "o", c=ORANGE, ms=diameter, mew=0)
    if diameter > 14:
        for site, (x, y) in enumerate(points):
            axes.text(x, y, str(site), size=8, ha="center", va="center")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xticks=[], yticks=[], frame_on=False, xlabel="O starts on the orange sites")
    return figure


def kinds_of(results: Results, path: str, context: ReportContext) -> dict[str, np.ndarray]:
    measured, source = results[path], SOURCES[results.source]
    kinds = {source: measured.value}
    if measured.raw is not None:
        kinds = {f"{source}, raw": measured.raw.value, f"{source}, mitigated": measured.value}
    if path in (classical := classical_values(results, context)):
        kinds["Classical"] = classical[path]
    return kinds | ({"Exact": context.exact[path]} if path in context.exact else {})


def _colours(path: str) -> Colormap:
    return colormaps["RdBu" if lowest(path) else "magma"].with_extremes(bad="0.75")


def _write_values(axes: Axes, image: AxesImage, values: np.ndarray) -> None:
    brightness = image.to_rgba(np.ma.masked_invalid(values))[..., :3] @ _LUMA
    for (row, site), value in np.ndenumerate(values):
        axes.text(
            site,
            row,
            "null" if np.isnan(value) else f"{value:z.2f}",
            color="black" if brightness[row, site] > 0.5 else "white",
            size=8,
            ha="center",
            va="center",
            in_layout=False,
        )
