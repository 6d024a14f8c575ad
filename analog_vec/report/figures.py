"""Figures of the results and their errors. Each function returns a new matplotlib Figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from analog_vec.analysis.results import Results
from analog_vec.compiler.budget import ErrorBudget
from analog_vec.report.style import BLUE, GREEN, ORANGE, RED, literal, new_figure, open_frame

MAX_BARS = 16


def light_cone_figure(results: Results, exact: np.ndarray | None = None) -> Figure:
    """The occupancy by time and site, beside the exact one (time × site) if that is given."""
    measured = results.occupancy
    panels = {"Measured": measured.value}
    if measured.raw is not None:
        panels = {"Measured, raw": measured.raw.value, "Measured, mitigated": measured.value}
    if exact is not None:
        panels["Exact"] = exact
    return _maps(results.times, panels, "Occupancy", "magma", 0)


def otoc_figure(results: Results) -> Figure:
    """The one-site OTOCs by time and site."""
    panels = {f"P = {letter}": otoc.value for letter, otoc in results.otoc.items()}
    return _maps(results.times, panels, "OTOC", "RdBu", -1)


def size_figure(
    results: Results, exact: np.ndarray | None = None, noise_free: np.ndarray | None = None
) -> Figure:
    """The mean size against time. `exact` and `noise_free` are occupancies, time × site."""
    figure = new_figure(3.4)
    axes = figure.subplots()
    order = np.argsort(results.times, kind="stable")
    times, size = np.array(results.times)[order], results.size[order]
    if exact is not None:
        axes.plot(times, exact.sum(axis=1)[order], "k_-", lw=1, ms=14, label="Ideal")
    if noise_free is not None:
        compiled = noise_free.sum(axis=1)[order]
        axes.plot(
            times, compiled, "s--", c=GREEN, lw=1, ms=8, mfc="none", label="Compiled, no noise"
        )
    series = [("Measured", size, BLUE)]
    if size.raw is not None:
        series = [("Measured, raw", size.raw, ORANGE), ("Measured, mitigated", size, BLUE)]
    for label, estimate, colour in series:
        axes.errorbar(
            times, estimate.value, estimate.stderr, fmt="o", c=colour, ms=4, capsize=3, label=label
        )
    axes.set(xlabel="Time t", ylabel="Mean size (sites)")
    bottom, top = axes.get_ylim()
    axes.set_ylim(min(0, bottom), max(1.1, top * 1.05))
    figure.legend(loc="outside right upper", frameon=False)
    open_frame(axes)
    return figure


def budget_figure(budget: ErrorBudget) -> Figure:
    """What compilation alone costs: each block, and each sequence against the tolerance."""
    blocks = [(block.name, block.patch_infidelity) for block in budget.blocks]
    sequences = [(sequence.id, sequence.patch_error) for sequence in budget.sequences]
    figure = new_figure(_bars_height(max(len(blocks), len(sequences))) + 0.3)
    left, right = figure.subplots(1, 2)
    _bars(left, blocks, "Infidelity on the worst patch", "Blocks")
    _bars(right, sequences, "Distance from the ideal outcomes", "Sequences", budget.tolerance)
    return figure


def noise_figure(noise_terms: Mapping[str, float]) -> Figure:
    """The largest occupancy error that each noise term causes alone."""
    figure = new_figure(_bars_height(len(noise_terms)))
    bars = sorted(noise_terms.items(), key=lambda term: -term[1])
    _bars(figure.subplots(), bars, "Largest error of an occupancy, before mitigation", "")
    return figure


def _maps(
    times: Sequence[float], panels: Mapping[str, np.ndarray], label: str, colours: str, low: float
) -> Figure:
    figure = new_figure(min(4.2, 1.7 + 0.36 * len(times)))
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    order = np.argsort(times, kind="stable")
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        image = axes.imshow(
            values[order],
            cmap=colormaps[colours].with_extremes(bad="0.75"),
            vmin=low,
            vmax=1,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        axes.set(xlabel="Site", title=title)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        if values.shape[1] * len(panels) <= 21 and len(times) <= 12:
            _write_values(axes, image, values[order])
    # One row for each time, since times may be uneven or repeated.
    ticks = range(0, len(times), -(-len(times) // 12))
    row[0].set_yticks(ticks, [f"{times[order[k]]:.4g}" for k in ticks])
    row[0].set_ylabel("Time t")
    figure.colorbar(image, ax=row, label=label, pad=0.02)
    return figure


def _write_values(axes: Axes, image: AxesImage, values: np.ndarray) -> None:
    brightness = image.to_rgba(np.ma.masked_invalid(values))[..., :3] @ [0.3, 0.59, 0.11]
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


def _bars_height(bars: int) -> float:
    return 1.0 + 0.24 * min(bars, MAX_BARS)


def _bars(
    axes: Axes, bars: Sequence[tuple[str, float]], label: str, title: str, limit: float = np.inf
) -> None:
    if len(bars) > MAX_BARS:
        title = f"{title} (the worst {MAX_BARS} of {len(bars)})".strip()
        bars = sorted(bars, key=lambda bar: -bar[1])[:MAX_BARS]
    values = [value for _, value in bars]
    drawn = axes.barh(range(len(bars)), values, color=[RED if v > limit else BLUE for v in values])
    axes.bar_label(drawn, [f"{value:.2g}" for value in values], padding=3, size=8)
    axes.set_yticks(range(len(bars)), [literal(name) for name, _ in bars], size=9)
    longest = max(values, default=0.0)
    if np.isfinite(limit):
        label += f" (tolerance {limit:g})"
        if limit <= 10 * longest:
            axes.axvline(limit, c=RED, ls="--", lw=1)
            longest = max(longest, limit)
    axes.set(xlabel=label, title=title, xlim=(0, 1.18 * longest or 1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.invert_yaxis()
    open_frame(axes)
