"""Share the shots among the signal and the calibration sequences.

The variance of a result is Σ vᵢ/Nᵢ over its sequences, which for a given total is least with
Nᵢ ∝ √vᵢ. The shares below are those roots for an OTOC near the light cone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analog_vec.errors import InputError
from analog_vec.experiment.experiment import Experiment
from analog_vec.programs.blocks import Program, Role

SHARES: dict[Role, float] = {
    "signal": 1.0,
    "reference": 0.8,
    "stretched signal": 1.0,
    "stretched reference": 0.25,
    "readout": 0.25,
}
"""Of the signal's shots. A readout serves all settings, so it grows as the root of their number."""


def shared(
    programs: Sequence[Program], experiment: Experiment, decays: Mapping[int, float] | None = None
) -> tuple[Program, ...]:
    """The same programs with their final shots. Sharing them again changes nothing.

    `decays` is the expected −ln(reference) by index of time. A total favours the weaker signals.
    """
    asked = np.array([p.asked_shots or p.shots for p in programs], dtype=float)
    is_signal, is_readout = (
        np.array([p.role == r for p in programs]) for r in ("signal", "readout")
    )
    weights = asked * [SHARES[p.role] for p in programs]
    signals = asked[is_signal].sum()
    weights[is_readout] *= min(np.sqrt(signals / experiment.shots), 1 / SHARES["readout"])
    if (total := experiment.total_shots) is None:
        # Never more than if each signal had a reference, and each readout the shots of a setting.
        shots, spare = asked.astype(int), signals + asked[is_readout].sum()
        wanted = max(round(min(weights[~is_signal].sum(), spare)), int((~is_signal).sum()))
        shots[~is_signal] = _split(wanted, weights[~is_signal])
    elif total < len(programs):
        raise InputError(
            f"total_shots = {total} cannot be spread over {len(programs)} sequences; raise it, or "
            "use fewer times, states or settings",
            value=total,
            limit=len(programs),
        )
    else:
        gains = {index: np.exp(min(decay, 1.0)) for index, decay in (decays or {}).items()}
        typical = np.mean([*gains.values()] or [1.0])
        shots = _split(total, weights * [gains.get(p.time_index, typical) for p in programs])  # type: ignore[arg-type]
    return tuple(
        replace(program, shots=int(own), asked_shots=int(before))
        for program, own, before in zip(programs, shots, asked, strict=True)
    )


def _split(total: int, weights: np.ndarray) -> np.ndarray:
    """Whole numbers from 1 up that add up to the total, as nearly in proportion as they can be."""
    if not len(weights):
        return np.zeros(0, dtype=int)
    is_least = np.zeros(len(weights), dtype=bool)
    while True:
        scale = (total - is_least.sum()) / max(weights[~is_least].sum(), 1e-300)
        parts = np.where(is_least, 1.0, weights * scale)
        if (parts >= 1 - 1e-9).all():
            return np.diff(np.floor(np.cumsum(parts) + 0.5), prepend=0).astype(int)
        is_least |= parts < 1
