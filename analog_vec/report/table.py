"""The main results as a few lines of text."""

import math

import numpy as np

from analog_vec.analysis.estimate import Estimate
from analog_vec.analysis.results import Results

MAX_ROWS = 20
MAX_NUMBERED_SITES = 9
MAX_SHADES = 45

_SHADES = " .:-=+*#%@"


def results_table(results: Results) -> str:
    """The size and the occupancy at each time, and the front velocities. Warnings are left out."""
    order = np.argsort(results.times, kind="stable")
    shown = order[np.linspace(0, len(order) - 1, min(len(order), MAX_ROWS)).round().astype(int)]
    columns = {
        "t": [f"{results.times[k]:g}" for k in shown],
        "shots": [str(results.shots[k]) for k in shown],
        "size": [with_error(results.size[k]) for k in shown],
    }
    if results.size.raw is not None:
        columns["raw size"] = [with_error(results.size.raw[k]) for k in shown]
    sites = results.occupancy.value.shape[1]
    heading = f"occupancy, sites 0 to {sites - 1}" if sites > 1 else "occupancy"
    cone = [heading, *(_occupancy_row(results.occupancy.value[k]) for k in shown)]

    cells = [[name, *column] for name, column in columns.items()]
    aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    lines = ["  ".join(row) for row in zip(*aligned, cone, strict=True)]
    if len(shown) < len(order):
        lines.append(f"{len(shown)} of {len(order)} times are shown.")
    if sites > MAX_NUMBERED_SITES:
        grouping = f", {-(-sites // MAX_SHADES)} sites to a character" if sites > MAX_SHADES else ""
        lines.append(f"Occupancy runs from 0 to 1 as '{_SHADES}'{grouping}.")
    errors = results.occupancy.stderr[np.isfinite(results.occupancy.stderr)]
    if errors.size:
        kind = "Mitigated occupancies" if results.occupancy.raw is not None else "Occupancies"
        lines.append(f"{kind} have standard errors of up to {errors.max():.2g}.")
    if velocities := velocity_line(results):
        lines.append(velocities)
    return "\n".join(lines)


def with_error(estimate: Estimate) -> str:
    """One value, rounded to the second digit of its standard error."""
    value, stderr = float(estimate.value), float(estimate.stderr)
    if not math.isfinite(value + stderr):
        return "null"
    decimals = max(0, 1 - math.floor(math.log10(stderr))) if stderr else 3
    return f"{value:z.{decimals}f} ± {stderr:.{decimals}f}"


def velocity_line(results: Results) -> str:
    """A sentence on the fronts that have a velocity; empty if there are none."""
    fronts = (results.front or {}).items()
    parts = [f"{side} {with_error(front.velocity)}" for side, front in fronts if front.fit_times]
    return f"Front velocity in sites per unit time: {', '.join(parts)}." if parts else ""


def _occupancy_row(values: np.ndarray) -> str:
    if len(values) <= MAX_NUMBERED_SITES:
        return " ".join(" null" if np.isnan(value) else f"{value:z5.2f}" for value in values)
    group = -(-len(values) // MAX_SHADES)
    means = [values[start : start + group].mean() for start in range(0, len(values), group)]
    levels = np.rint(np.clip(means, 0, 1) * (len(_SHADES) - 1))
    return "|" + "".join("?" if np.isnan(level) else _SHADES[int(level)] for level in levels) + "|"
