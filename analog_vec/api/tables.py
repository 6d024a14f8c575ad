"""Results as CSV files."""

from analog_vec.analysis.labelled import operator_text, tidy_rows, with_axes
from analog_vec.analysis.results import Results
from analog_vec.text import csv_text


def result_files(results: Results) -> dict[str, str]:
    """The text of each file, under its name."""
    headings, rows = tidy_rows(*with_axes(results))
    about = [operator_text(results), results.source]
    files = {"results.csv": csv_text([*headings, "operator", "source"], (r + about for r in rows))}
    for name in "pauli_distribution", "unitary_distribution":
        if hasattr(results, name):
            tables = zip(results.times, getattr(results, name), strict=True)
            strings = ((time, *entry) for time, table in tables for entry in table.items())
            files[f"{name}.csv"] = csv_text(["time", "string", "frequency"], strings)
    return files
