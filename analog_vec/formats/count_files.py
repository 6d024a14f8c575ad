"""Read the counts of one sequence from its file."""

from pathlib import Path

from analog_vec.errors import AnalogVecError
from analog_vec.formats.counts import Counts
from analog_vec.formats.text import read_json


def read_count_file(path: Path, atoms: int) -> Counts:
    """A JSON table from bitstrings of this many atoms to whole counts."""
    table = read_json(path)
    if not isinstance(table, dict):
        raise AnalogVecError(f'{path} is not a table of counts; write it as {{"0110": 12, ...}}')
    for bits, count in table.items():
        if len(bits) != atoms or bits.strip("01"):
            raise AnalogVecError(
                f"{path} holds the bitstring {bits!r:.60} of width {len(bits)}, and the register "
                f"has {atoms} atoms; give one 0 or 1 for each atom"
            )
        if type(count) not in (int, float) or not 0 <= count < 2**53 or count % 1:
            raise AnalogVecError(
                f"{path} gives {bits} the count {count!r}; give whole numbers of shots, 0 or more"
            )
    if not any(table.values()):
        raise AnalogVecError(f"{path} holds no shots; run its sequence again")
    return Counts.from_table({bits: int(count) for bits, count in table.items() if count})
