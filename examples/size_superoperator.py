"""What the moments of the operator size cost by three methods, as in arXiv:2602.20154.

Usage: python size_superoperator.py [FIGURE.png]

O = Z0 evolves under H = ΣZ + ΣXX. Errors are those of 1000 shots, from the exact variances.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from analog_vec import PauliSum, Superoperator, exact_evolution, plan_shots

SHOTS = 1000
TIMES = [0.5, 1, 2, 4, 8]
ORDERS = [1, 2, 3, 4]
SIZES = [4, 5, 6, 7]
METHODS = {"2n_atoms": "2n atoms", "n_atoms": "n atoms", "term_by_term": "term by term"}


def errors(sites, order):
    """The root-mean-square error of ⟨S^order⟩, as method × time."""
    terms = [f"Z{k}" for k in range(sites)] + [f"X{k} X{k + 1}" for k in range(sites - 1)]
    evolved = exact_evolution(PauliSum.parse(terms, sites), PauliSum.parse("Z0", sites), TIMES)
    moment = Superoperator.size(sites) ** order
    plans = [plan_shots(moment, error=0.01, operator=operator) for operator in evolved]
    return np.sqrt([[plan[method].variance / SHOTS for plan in plans] for method in METHODS])


def draw(axis, x, table, style):
    """A cross for each time, and a line through their means."""
    for k, label in enumerate(METHODS.values()):
        axis.semilogy(x, table[:, k], "x", color=f"C{k}", alpha=0.4)
        axis.semilogy(x, table[:, k].mean(1), style, color=f"C{k}", label=label * (style == "-"))
    axis.set(xticks=x, ylabel=f"RMS error of {SHOTS} shots")


figure, (groups, by_order, by_size) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
for sites, colour in zip(SIZES, plt.cm.viridis([0, 0.3, 0.6, 0.85]), strict=True):
    counts = [len((Superoperator.size(sites) ** k).groups("by_atom")) for k in ORDERS]
    groups.semilogy(ORDERS, counts, "o-", color=colour, label=f"n = {sites}")
groups.set(xticks=ORDERS, xlabel="moment k", ylabel="settings", title="(a) Product bases for $S^k$")
groups.legend()

draw(by_order, ORDERS, np.array([errors(5, k) for k in ORDERS]), "-")
by_order.set(xlabel="moment k", title="(b) n = 5")
by_order.legend()

for order, style in (1, "-"), (2, ":"):
    draw(by_size, SIZES, np.array([errors(sites, order) for sites in SIZES]), style)
by_size.set(xlabel="sites n", title="(c) k = 1 (solid) and k = 2 (dotted)")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "size_superoperator.png", dpi=130)
