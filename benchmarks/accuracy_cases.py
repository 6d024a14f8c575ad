"""The experiments of accuracy.py, in groups."""

from dataclasses import replace

import qutip

from analog_vec.devices.device import device_named

FLAT_LAB = replace(device_named("lab").specs, dimensions=2)


def ising(size, lattice="chain", **keys):
    return {"lattice": lattice, "size": size, "hx": 1.0, "hz": 0.5, "J": 1.0} | keys


def case(model, operator, time, *channels, device=None, **asked):
    return {
        "model": model,
        "experiment": {"operator": operator, "times": [time], "seed": 1, **asked},
        "device": device or {"name": "lab"},
        "channel": list(channels),
    }


def chiral_xxz(size):
    bond = ("X{} X{}", "Y{} Y{}", "0.5 Z{} Z{}", "0.3 X{} Y{}", "-0.3 Y{} X{}")
    terms = [term.format(k, k + 1) for k in range(size - 1) for term in bond]
    return {"sites": size, "terms": terms + [t for k in range(size) for t in _fields(k)]}


def _fields(site):
    return f"0.4 Y{site}", f"0.3 Z{site}"


KICKED = {
    "lattice": "chain",
    "size": 5,
    "stage": [{"duration": 0.5, "J": 1.0, "hz": 0.5}, {"duration": 0.3, "hx": 2.0}],
}
DISORDERED = ising(5, hz=[0.9, -0.3, 0.1, -0.7, 0.4], J=[1.0, -0.6, 0.8, 0.3])
FLIP = {"kind": "bit_flip", "sites": [0], "p": 0.1}
DAMPING = {"kind": "amplitude_damping", "sites": [0], "p": 0.3}
DECAY = {"kind": "lindblad", "sites": [0, 1], "jumps": [qutip.destroy(2)], "rates": [0.3]}
RANDOM = {"kind": "kraus", "sites": [0, 1], "kraus": qutip.rand_super_bcsz([2, 2], rank=3, seed=1)}

GROUPS = {
    "chains": {
        "chain-5": case(ising(5), "Z2", 2.0),
        "chain-9": case(ising(9), "Z4", 2.0),
        "chain-10": case(ising(10), "X0 Y1", 3.0),
        "signs": case(ising(7, hx=-0.7, hz=-1.3, J=-0.8), "Y2", -1.7),
        "disordered": case(DISORDERED, "X2", 1.0),
        "kicked": case(KICKED, "Z2", 2.4),
        "xxz": case(chiral_xxz(4), "Z1", 1.0),
        "xxz-8": case(chiral_xxz(8), "Z3", 1.0),
        "magnetisation": case(ising(5), [f"Z{k}" for k in range(5)], 1.0),
        "energy": case(ising(5), ["X2", "0.5 Z2", "-0.5 Z1 Z2", "-0.5 Z2 Z3"], 1.0),
    },
    "lattices": {
        "ring-7": case(ising(7, "ring"), "Z0", 1.0),
        "square-3x3": case(ising([3, 3], "square"), "Z4", 1.0),
        "triangular-2x3": case(ising([2, 3], "triangular"), "Z1", 1.0),
        "honeycomb-2x4": case(ising([2, 4], "honeycomb"), "Z2", 1.0),
        "flat-2x2": case(ising([2, 2], "square"), "Z0", 0.5, device=FLAT_LAB),
    },
    "open": {
        "bit-flip": case(ising(3), "Z0", 1.0, FLIP),
        "damping": case(ising(3), "Z0", 1.0, DAMPING, layers=2),
        "every-site": case(ising(4), "Y1", -1.0, DAMPING | {"sites": [0, 1, 2, 3]}, layers=2),
        "lindblad": case(ising(2), "Z0", 1.5, DECAY | {"encoding": "tight"}, layers=4),
        "two-site": case(ising(2), "X1", 0.5, RANDOM),
        "beta-2": case(ising(2), "Z0", 1.0, beta=0.5),
        "beta-3": case(ising(3), "X1", 1.0, beta=0.5),
    },
}
