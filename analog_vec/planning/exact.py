"""The exact answers to an experiment file."""

import numpy as np

from analog_vec.formats.experiment_file import Source, experiment_from_tables, read_tables
from analog_vec.progress import Progress, silent
from analog_vec.protocols.exact_values import exact_values


def exact_measurements(experiment: Source, *, progress: Progress = silent) -> dict[str, np.ndarray]:
    """Correlators, purities and all of [measure], under their paths in the results.

    `experiment` is a file or its tables, on up to 12 sites. Time is the first axis.
    """
    return exact_values(experiment_from_tables(read_tables(experiment)), progress)
