"""Estimates with names on their axes: as xarray data, and as one tidy table."""

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from analog_vec.analysis.estimate import Estimate
from analog_vec.errors import LimitError

if TYPE_CHECKING:  # their methods use this module
    from analog_vec.analysis.results import Results

Labelled = Mapping[str, tuple[tuple[str, ...], Estimate]]
"""For each dotted path, the names of its axes and its estimate."""
Ticks = Mapping[str, Sequence[float]]
"""The coordinates of those axes that do not just count from 0."""

STATISTICS = ("value", "stderr", "systematic", "raw_value", "raw_stderr")
_AXES = {
    "cut_": ("cut",),
    "size_distribution": ("string_size",),
    "mqc.return_probability": ("kick_angle",),
    "mqc.spectrum": ("coherence_order",),
}
"""After time, for the paths that start like this. All others have sites."""


def with_axes(results: "Results") -> tuple[Labelled, Ticks]:
    """Every estimate of O or U with the names of its axes, and the coordinates on those."""
    found = {path: (_axes_of(path, one), one) for path, one in results.quantities.items()}
    ticks = {"time": tuple(map(float, results.times))}
    if scan := results.quantities.get("mqc.return_probability"):
        ticks["kick_angle"] = tuple(np.linspace(0, np.pi, scan.value.shape[1]).tolist())
    for side, front in (getattr(results, "front", None) or {}).items():
        found[f"front.{side}.boundary"] = ("time", "site"), front.boundary
        found[f"front.{side}.position"] = ("time",), front.position
        found[f"front.{side}.velocity"] = (), front.velocity
    if radial := getattr(results, "radial_front", None):
        found["radial_front.radius"] = ("time", "direction"), radial.radius
        found["radial_front.velocity"] = ("direction",), radial.velocity
        ticks["direction"] = radial.angles
    return found, ticks


def operator_text(results: "Results") -> str:
    return " + ".join(results.manifest.checked_experiment.operator.to_strings())


def _axes_of(path: str, estimate: Estimate) -> tuple[str, ...]:
    named = (axes for start, axes in _AXES.items() if path.startswith(start))
    return ("time", *next(named, ("site", "other_site")))[: estimate.value.ndim]


def dataset(estimates: Labelled, ticks: Ticks, attributes: Mapping[str, Any]) -> Any:
    variables = {}
    coordinates: dict[str, np.ndarray] = {}
    for path, (axes, estimate) in estimates.items():
        for name, values in _statistics(estimate):
            variables[path if name == "value" else f"{path}.{name}"] = axes, values.copy()
        coordinates |= _coordinates(axes, estimate, ticks)
    return _library("xarray").Dataset(variables, coordinates, dict(attributes))


def tidy_rows(estimates: Labelled, ticks: Ticks) -> tuple[list[str], list[list[Any]]]:
    """The headings, and a row for each number. What does not apply or is missing is None."""
    every_axis = list(dict.fromkeys(axis for axes, _ in estimates.values() for axis in axes))
    headings, rows = ["quantity", *every_axis, *STATISTICS], []
    for path, (axes, estimate) in estimates.items():
        places = _coordinates(axes, estimate, ticks)
        grids = np.meshgrid(*places.values(), indexing="ij")
        columns = {name: values.ravel().tolist() for name, values in zip(axes, grids, strict=True)}
        for name, values in _statistics(estimate):
            columns[name] = [v if np.isfinite(v) else None for v in values.ravel().tolist()]
        blank = [None] * estimate.value.size
        cells = zip(*(columns.get(name, blank) for name in headings[1:]), strict=True)
        rows += [[path, *row] for row in cells]
    return headings, rows


def data_frame(estimates: Labelled, ticks: Ticks) -> Any:
    headings, rows = tidy_rows(estimates, ticks)
    kinds = {name: float if name in (*STATISTICS, *ticks) else "Int64" for name in headings[1:]}
    return _library("pandas").DataFrame(rows, columns=headings).astype(kinds)


def _coordinates(axes: Sequence[str], estimate: Estimate, ticks: Ticks) -> dict[str, np.ndarray]:
    lengths = zip(axes, estimate.value.shape, strict=True)
    return {axis: np.array(ticks.get(axis, range(length))) for axis, length in lengths}


def _statistics(estimate: Estimate) -> Iterator[tuple[str, np.ndarray]]:
    """An unknown systematic error is NaN, never 0."""
    unknown = np.full(np.shape(estimate.value), np.nan)
    found = [estimate.value, estimate.stderr]
    found.append(unknown if estimate.systematic is None else estimate.systematic)
    if estimate.raw is not None:
        found += [estimate.raw.value, estimate.raw.stderr]
    return zip(STATISTICS, map(np.asarray, found), strict=False)


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError:
        raise LimitError(
            f'this needs {name}; install it with pip install "analog-vec[tables]", or export the '
            "results as CSV",
            value=name,
        ) from None
