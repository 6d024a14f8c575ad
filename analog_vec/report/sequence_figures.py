"""Figures of what the machine is asked to do. Each function returns a new matplotlib Figure."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analog_vec.formats.manifest import Atom, BlockSpan, Manifest
from analog_vec.report.context import Timeline
from analog_vec.report.style import (
    BLUE,
    GREEN,
    ORANGE,
    PALETTE,
    WIDTH,
    literal,
    new_figure,
    open_frame,
)

_MARKERS = "osD^v"


def register_figure(manifest: Manifest) -> Figure:
    """The atoms, coloured by class. A register in three dimensions gets a panel for each layer."""
    points = np.array([(*atom.position_um, 0.0, 0.0)[:3] for atom in manifest.atoms])
    heights, layer = np.unique(points[:, 2].round(3), return_inverse=True)
    classes = _classes(manifest.atoms)
    spacing = _spacing(points[:, :2])
    low, high = points[:, :2].min(axis=0) - 0.7 * spacing, points[:, :2].max(axis=0) + 0.7 * spacing

    columns = min(len(heights), 4 if high[0] - low[0] < 2.5 * (high[1] - low[1]) else 1)
    rows = -(-len(heights) // columns)
    inches_per_um = min(np.array([(WIDTH - 1) / columns, 4.0]) / (high - low))
    inches_per_um = min(inches_per_um, 0.85 / spacing)
    figure = new_figure(rows * (inches_per_um * (high - low)[1] + 0.8) + 0.5)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    diameter = min(26.0, 0.6 * 72 * inches_per_um * spacing)  # in points
    styles = {
        name: {"color": PALETTE[k % len(PALETTE)], "marker": _MARKERS[k // len(PALETTE) % 5]}
        for k, name in enumerate(classes)
    }
    for index, (axes, height) in enumerate(zip(grid, heights, strict=False)):
        for name, atoms in classes.items():
            x, y, _ = points[[atom for atom in atoms if layer[atom] == index]].T
            axes.plot(x, y, ls="", ms=diameter, mew=0, **styles[name])
        if diameter > 20:
            for atom in np.flatnonzero(layer == index):
                axes.annotate(
                    literal(manifest.atoms[atom].name),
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
    handles = [Line2D([], [], ls="", ms=8, **style) for style in styles.values()]  # type: ignore[arg-type]
    labels = [f"Class {literal(name)}" for name in classes]
    figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    return figure


def timeline_figure(manifest: Manifest, timeline: Timeline) -> Figure:
    """The drive and the detuning of each class, with the blocks labelled.

    A line is the waveform of most atoms in the class, and a band spans any that differ from it.
    """
    classes = _classes(manifest.atoms)
    blocks = next((entry.blocks for entry in manifest.sequences if entry.id == timeline.id), ())
    curves = [("Ω", timeline.drive.real, BLUE)]
    if np.abs(timeline.drive.imag).max(initial=0) > 1e-6:
        curves = [("Ω cos φ", timeline.drive.real, BLUE), ("Ω sin φ", timeline.drive.imag, GREEN)]
    curves.append(("δ", timeline.detuning, ORANGE))

    figure = new_figure(1.3 + (0.95 if len(classes) <= 6 else 0.65) * len(classes))
    rows = figure.subplots(len(classes), sharex=True, sharey=True, squeeze=False)[:, 0]
    time_us = np.arange(len(timeline.drive)) / 1000
    for axes, (name, atoms) in zip(rows, classes.items(), strict=True):
        for label, waveforms, colour in reversed(curves):
            own = waveforms[:, atoms]
            keys = [column.tobytes() for column in own.T]
            usual = keys.index(Counter(keys).most_common(1)[0][0])
            axes.plot(time_us, own[:, usual], c=colour, lw=0.8, label=label)
            if len(set(keys)) > 1:
                axes.fill_between(time_us, own.min(1), own.max(1), color=colour, alpha=0.35, lw=0)
        for block in blocks[1::2]:
            axes.axvspan(block.start_ns / 1000, block.stop_ns / 1000, color="0.92", lw=0, zorder=0)
        axes.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        open_frame(axes)
    duration_ns = max(len(time_us), 1)
    rows[-1].set(xlabel="Time (µs)", xlim=(0, duration_ns / 1000))
    _label_blocks(rows[0], blocks, duration_ns)
    figure.supylabel("Class; Ω and δ in rad/µs", size="medium")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _label_blocks(axes: Axes, blocks: Sequence[BlockSpan], duration_ns: int) -> None:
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
            (start + stop) / 2000,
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
    """The least distance between two different places in the plane, in µm."""
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    apart = distances[distances > 1e-3]
    return float(apart.min()) if apart.size else 5.0
