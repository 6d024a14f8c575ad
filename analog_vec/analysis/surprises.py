"""Warn of values that the run's own sequences cannot have given. No value is changed.

The checks of the counts know only the sequences whose outcome is fixed by construction. Two later
times that are swapped pass them, and so does a machine with far more noise than was declared.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from analog_vec.analysis.collect import listing
from analog_vec.analysis.estimate import Estimate

FAMILIES = ("occupancy", "otoc", "correlator", "autocorrelator", "density")
LEAST_GAP, TOTAL_ERRORS = 0.1, 5
"""A value must be off by the sum of both, since small error bars are themselves uncertain."""


def surprises(
    times: np.ndarray, found: Mapping[str, Estimate], expected: Callable[[str], np.ndarray]
) -> Iterator[str]:
    """`expected` gives the values of perfect blocks, as time × site, and NaN where unknown."""
    excesses = {
        path: np.nan_to_num(abs(own.value - expected(path)) - TOTAL_ERRORS * own.total - LEAST_GAP)
        for path, own in found.items()
        if path.partition(".")[0] in FAMILIES and own.value.ndim == 2 and own.total is not None
    }
    if far := [path for path, excess in excesses.items() if (excess > 0).any()]:
        when = np.any([(excesses[path] > 0).any(axis=1) for path in far], axis=0)
        path = max(far, key=lambda path: excesses[path].max())
        index, site = np.unravel_index(excesses[path].argmax(), excesses[path].shape)
        worst = found[path][index, site]
        yield (
            f"At t = {listing(times[when])} the values lie far from what the sequences should "
            f"give: {path} on site {site} is {worst.value:.3f} ± {worst.total:.3f} at t = "
            f"{times[index]:g}, and should be {expected(path)[index, site]:.3f}. They stand as "
            "measured, but their error bars do not hold. Check that each file is its own "
            "sequence's result, and that [noise] describes the machine."
        )
