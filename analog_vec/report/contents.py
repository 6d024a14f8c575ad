"""Which quantities the tables and figures show, and how."""

import numpy as np

from analog_vec.analysis.results import Results

_DETAILS = (
    "size_variance",
    "size_distribution",
    "stabilizer_purity",
    "stabilizer_purities",
    "cut_entanglement",
)


def family(path: str) -> str:
    return path.partition(".")[0]


def lowest(path: str) -> float:
    """The least value that a quantity by site can have. The largest is 1."""
    return 0 if family(path) in ("occupancy", "cut_purity") else -1


def numbers(results: Results) -> list[str]:
    """The quantities with one value for each time."""
    return [path for path, estimate in results.quantities.items() if estimate.value.ndim == 1]


def rows(results: Results) -> list[str]:
    """The quantities by site or by cut that hold any value."""
    return [
        path
        for path, estimate in results.quantities.items()
        if estimate.value.ndim == 2 and family(path) not in _DETAILS
        if not path.startswith("unnormalised")
        if path == "occupancy" or np.isfinite((estimate.raw or estimate).value).any()
    ]


def headline_numbers(results: Results) -> list[str]:
    paths = [path for path in numbers(results) if not path.startswith("unnormalised")]
    return [path for path in paths if family(path) not in _DETAILS]


def headline_rows(results: Results) -> list[str]:
    """Without the OTOCs where the occupancy sums them up, and likewise the autocorrelators."""
    paths = rows(results)
    covered = {"otoc": "occupancy" in results, "autocorrelator": "correlator" in results}
    return [path for path in paths if not covered.get(family(path))]
