"""Figures of what the machine is asked to do. Each function returns a new matplotlib Figure."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analog_vec.report.context import Timeline
from analog_vec.report.style import (
    BLUE,
    ORANGE,
    PALETTE,
    WIDTH,
    literal,
    new_figure,
    open_frame,
)
from analog_vec.runs.manifest import Atom, BlockSpan, Manifest

Group = tuple[str, list[int], dict[str, Any]]
"""A name for the legend, its atoms, and how they are drawn."""
Curve = tuple[str, np.ndarray, str]
"""A label, waveforms (nanoseconds × atoms) and a colour."""

_MARKERS = "osD^v"
_MAX_LAYERS = 4
_MAX_LEGEND = 30
_MAX_ROWS = 12
_MAX_LEVELS = 8


def register_figure(manifest: Manifest) -> Figure:
    """The atoms, coloured by class, with post-selected ancillas hollow.

    A register in three dimensions gets a panel for each layer, or a perspective if they are many.
    """
    points = np.array([(*atom.position_um, 0.0, 0.0)[:3] for atom in manifest.atoms])
    classes = _classes(manifest.atoms)
    ancillas = {k for entry in manifest.sequences for k in getattr(entry.decoding, "ancillas", ())}
    if ancillas:
        classes = {
            name: own for name, atoms in classes.items() if (own := sorted({*atoms} - ancillas))
        }
    styles: dict[str, dict[str, Any]] = {
        name: {
            "color": PALETTE[k % len(PALETTE)],
            "marker": _MARKERS[k // len(PALETTE) % 5],
            "mew": 0,
        }
        for k, name in enumerate(classes)
    }
    groups = [(f"Class {literal(name)}", classes[name], styles[name]) for name in classes]
    if ancillas:
        groups.append(("Ancilla", sorted(ancillas), {"color": "0.2", "marker": "o", "mfc": "none"}))
    if len(np.unique(points[:, 2].round(3))) > _MAX_LAYERS:
        figure = _perspective(points, groups)
    else:
        figure = _layers(points, groups, [atom.name for atom in manifest.atoms])
    listed = groups if len(groups) <= _MAX_LEGEND else groups[-1:] * bool(ancillas)
    if listed:
        handles = [Line2D([], [], ls="", ms=8, **style) for *_, style in listed]
        labels = [name for name, *_ in listed]
        figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(listed) - 1) // 6))
    return figure


def _perspective(points: np.ndarray, groups: Sequence[Group]) -> Figure:
    figure = new_figure(5.0)
    axes: Any = figure.add_subplot(projection="3d")
    for _, atoms, style in groups:
        axes.plot(*points[atoms].T, ls="", ms=np.clip(50 / len(points) ** 0.5, 3, 10), **style)
    low, high = points.min(axis=0) - 4, points.max(axis=0) + 4
    for name, start, stop in zip("xyz", low, high, strict=True):
        axes.set(**{f"{name}lim": (start, stop), f"{name}label": f"{name} (µm)"})
    axes.set_box_aspect(high - low, zoom=0.9)
    axes.locator_params(nbins=4)
    return figure


def _layers(points: np.ndarray, groups: Sequence[Group], names: Sequence[str]) -> Figure:
    heights, layer = np.unique(points[:, 2].round(3), return_inverse=True)
    spacing = _spacing(points)
    low, high = points[:, :2].min(axis=0) - 0.7 * spacing, points[:, :2].max(axis=0) + 0.7 * spacing

    columns = min(len(heights), 4 if high[0] - low[0] < 2.5 * (high[1] - low[1]) else 1)
    rows = -(-len(heights) // columns)
    inches_per_um = min(np.array([(WIDTH - 1) / columns, 4.0]) / (high - low))
    inches_per_um = min(inches_per_um, 0.85 / spacing)
    figure = new_figure(rows * (inches_per_um * (high - low)[1] + 0.8) + 0.5)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    diameter = min(26.0, 0.6 * 72 * inches_per_um * spacing)  # in points
    for index, (axes, height) in enumerate(zip(grid, heights, strict=False)):
        for _, atoms, style in groups:
            x, y = points[[atom for atom in atoms if layer[atom] == index], :2].T
            axes.plot(x, y, ls="", ms=diameter, **style)
        if diameter > 20:
            for atom in np.flatnonzero(layer == index).tolist():
                axes.annotate(
                    literal(names[atom]),
                    points[atom, :2],
                    xytext=(0, diameter / 2 + 2),
                    textcoords="offset points",
                    size=8,
                    ha="center",
                )
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set(xlabel="x (µm)", ylabel="y (µm)")
        if len(heights) > 1:
            axes.set_title(f"z = {height:zg} µm")
    for axes in grid[len(heights) :]:
        axes.remove()
    return figure


def timeline_figure(manifest: Manifest, timeline: Timeline) -> Figure:
    """The drive and the detuning of each class, with the blocks labelled.

    Where one drive acts on all atoms, it is drawn once, above each level of the detuning map.
    """
    blocks = next((entry.blocks for entry in manifest.sequences if entry.id == timeline.id), ())
    drives = [("Ω", timeline.drive.real, BLUE)]
    if np.abs(timeline.drive.imag).max(initial=0) > 1e-6:
        drives = [("Ω cos φ", timeline.drive.real, BLUE), ("Ω sin φ", timeline.drive.imag, "black")]
    if (timeline.drive == timeline.drive[:, :1]).all():
        figure = _map_timeline(drives, timeline.detuning)
    else:
        figure = _beam_timeline(_classes(manifest.atoms), drives, timeline.detuning)
    for axes in figure.axes:
        for block in blocks[1::2]:
            axes.axvspan(block.start_ns / 1000, block.stop_ns / 1000, color="0.92", lw=0, zorder=0)
        open_frame(axes)
    duration_ns = max(len(timeline.drive), 1)
    figure.axes[-1].set(xlabel="Time (µs)", xlim=(0, duration_ns / 1000))
    label_blocks(figure.axes[0], blocks, duration_ns)
    return figure


def _map_timeline(drives: Sequence[Curve], detuning: np.ndarray) -> Figure:
    figure = new_figure(4.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    for label, waveforms, colour in drives:
        _draw(top, waveforms[:, :1], label, colour)
    # The map only ever lowers the detuning, so the mean orders the atoms by their weights.
    means, level = np.unique(-detuning.sum(axis=0).round(3), return_inverse=True)
    for rank, own in enumerate(np.array_split(np.arange(len(means)), min(len(means), _MAX_LEVELS))):
        atoms = np.isin(level, own)
        label = f"δ, {atoms.sum()} atom{'s' * int(atoms.sum() > 1)}"
        _draw(bottom, detuning[:, atoms], label, PALETTE[(rank + 1) % len(PALETTE)])
    top.set_ylabel("Ω (rad/µs)")
    bottom.set_ylabel("δ (rad/µs)")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _beam_timeline(
    classes: dict[str, list[int]], drives: Sequence[Curve], detuning: np.ndarray
) -> Figure:
    if len(classes) > _MAX_ROWS:
        names = list(classes)
        rest = [atom for name in names[_MAX_ROWS - 1 :] for atom in classes[name]]
        classes = {name: classes[name] for name in names[: _MAX_ROWS - 1]}
        classes[f"{len(names) - len(classes)} more"] = rest
    figure = new_figure(1.3 + (0.95 if len(classes) <= 6 else 0.65) * len(classes))
    rows = figure.subplots(len(classes), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (name, atoms) in zip(rows, classes.items(), strict=True):
        for label, waveforms, colour in reversed([*drives, ("δ", detuning, ORANGE)]):
            _draw(axes, waveforms[:, atoms], label, colour)
        axes.set_ylabel(literal(name), rotation=0, ha="right", va="center")
    figure.supylabel("Class; Ω and δ in rad/µs", size="medium")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _draw(axes: Axes, waveforms: np.ndarray, label: str, colour: str) -> None:
    """A line for the waveform of most of these atoms, and a band over any that differ from it."""
    time_us, keys = np.arange(len(waveforms)) / 1000, [column.tobytes() for column in waveforms.T]
    usual = keys.index(Counter(keys).most_common(1)[0][0])
    axes.plot(time_us, waveforms[:, usual], c=colour, lw=0.8, label=label)
    if len(set(keys)) > 1:
        axes.fill_between(
            time_us, waveforms.min(1), waveforms.max(1), color=colour, alpha=0.35, lw=0
        )


def label_blocks(
    axes: Axes, blocks: Sequence[BlockSpan], duration_ns: float, unit_ns: float = 1000
) -> None:
    """Name the blocks above the axes. A run of short equal blocks shares one name."""

    def fits(label: str, length_ns: int) -> bool:
        return 0.075 * len(label) < 0.8 * WIDTH * length_ns / duration_ns

    runs: list[list[BlockSpan]] = []
    for block in blocks:
        repeats = runs and runs[-1][-1].name == block.name
        if repeats and not fits(block.name, block.stop_ns - block.start_ns):
            runs[-1].append(block)
        else:
            runs.append([block])
    for run in runs:
        label = run[0].name + (f" × {len(run)}" if len(run) > 1 else "")
        start, stop = run[0].start_ns, run[-1].stop_ns
        axes.text(
            (start + stop) / 2 / unit_ns,
            1.06,
            literal(label),
            transform=axes.get_xaxis_transform(),
            rotation=0 if fits(label, stop - start) else 90,
            size=9,
            ha="center",
            va="bottom",
        )


def _classes(atoms: Sequence[Atom]) -> dict[str, list[int]]:
    groups = sorted({atom.group for atom in atoms})
    return {name: [k for k, atom in enumerate(atoms) if atom.group == name] for name in groups}


def _spacing(points: np.ndarray) -> float:
    """The least distance between two atoms, in µm."""
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    apart = distances[distances > 1e-3]
    return float(apart.min()) if apart.size else 5.0
