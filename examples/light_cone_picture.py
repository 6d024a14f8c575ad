"""Draw the README's picture from a finished run of light_cone.toml.

analog-vec run examples/light_cone.toml -o run
python examples/light_cone_picture.py run docs/light-cone.png
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import analog_vec


def picture(run: str) -> Figure:
    results = analog_vec.analyze(run)
    exact = analog_vec.exact(Path(__file__).with_name("light_cone.toml"))
    panels = {
        "From the pulses' bitstrings, emulated": results.occupancy.value,
        "Exact": exact["occupancy"],
    }
    figure = Figure(figsize=(7.5, 2.7), layout="constrained")
    row = figure.subplots(1, 2, sharey=True)
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        image = axes.imshow(values, cmap="magma", vmin=0, vmax=1, origin="lower", aspect="auto")
        for (time, site), value in np.ndenumerate(values):
            colour = "black" if value > 0.65 else "white"
            axes.text(site, time, f"{value:z.2f}", c=colour, size=8, ha="center", va="center")
        axes.set_title(title, size="medium")
        axes.set(xlabel="Site", yticks=range(len(values)), yticklabels=results.times)
    row[0].set_ylabel("Time Jt")
    figure.colorbar(image, ax=row, label="Occupancy", pad=0.02)
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    picture(sys.argv[1]).savefig(sys.argv[2], dpi=100)
