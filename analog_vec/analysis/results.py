"""Every measured quantity of a run, as users read it."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, wraps
from typing import Any, Concatenate, Literal, ParamSpec
from warnings import catch_warnings, simplefilter, warn

import numpy as np

from analog_vec.analysis import diagonal, geometry, labelled, swap
from analog_vec.analysis.bell import BellResults, entropy_gaps
from analog_vec.analysis.collect import Run, listing, weak_times
from analog_vec.analysis.corrections import Applied
from analog_vec.analysis.estimate import Estimate, renyi_entropy, where_raw
from analog_vec.analysis.extrapolation import Mitigation, Quantity
from analog_vec.analysis.measured import LEFT_RAW, TOO_WEAK
from analog_vec.analysis.mitigation import MAX_JOINT_SITES
from analog_vec.analysis.purity import stabilizer_purity
from analog_vec.analysis.radial import RadialFront
from analog_vec.display import Displayed
from analog_vec.errors import AnalogVecError, AnalogVecWarning, InputError
from analog_vec.runs.manifest import Manifest

FORMAT = 1

Source = Literal["measured", "emulated", "mixed", "ideal"]

Pick = Callable[["Results"], Estimate | None]
"""Takes one quantity out of any results."""
NOT_SIZED = "Systematic errors are null, since they were not asked for."

_Arguments = ParamSpec("_Arguments")
_BELL = 'protocol = "bell"'
_SOURCES = {
    ("occupancy", "size", "stabilizer_purity", "pauli", "front", "diagonal", "expectation"): _BELL,
    ("radial_front",): _BELL,
    ("unitary_distribution",): 'protocol = "choi"',
    ("unitary_", "cut_unitary"): 'protocol = "two_choi"',
    ("otoc",): 'protocol = "bell" or "echo"',
    ("correlator",): 'protocol = "quench", "choi" or "interferometer"',
    ("autocorrelator", "string_autocorrelator"): 'protocol = "choi"',
    ("operator_", "cut_", "region_"): 'protocol = "two_copy"',
    ("norm", "success_rate", "unnormalised"): f"{_BELL} with a [[channel]] or with beta",
    ("mqc",): 'protocol = "echo" with initial and operator = "Z", and angles above 0',
    ("density", "connected_", "return_", "mean_"): 'protocol = "quench" with initial',
    ("stabilizer",): f"{_BELL}, with entropy_orders in [measure]",
}
"""What gives the quantities whose names start like this."""


class NotMeasuredError(AnalogVecError, AttributeError):
    """A quantity was asked of results whose protocol does not give it."""


def _sized(
    method: Callable[Concatenate["Results", _Arguments], Estimate],
) -> Callable[Concatenate["Results", _Arguments], Estimate]:
    """Give a method's estimate its systematic error, by calling it on each trial as well."""

    @wraps(method)
    def sized(self: "Results", /, *args: Any, **named: Any) -> Estimate:
        args = tuple(map(_reusable, args))
        named = {name: _reusable(value) for name, value in named.items()}
        estimate = method(self, *args, **named)
        if self._sizer is None:
            return estimate
        with catch_warnings():
            simplefilter("ignore", AnalogVecWarning)
            return self._sizer(estimate, lambda trial: method(trial, *args, **named))

    return sized


def _reusable(argument: Any) -> Any:
    return tuple(argument) if isinstance(argument, Iterator) else argument


@dataclass(frozen=True, eq=False)
class Results(Displayed):
    """What the counts say about O(t), at the experiment's times in their given order.

    Estimates are mitigated where calibration data allow, and then keep the plain values as `raw`.
    Each is `results["otoc.X"]` by its path in results.json, or an attribute: `results.size`, and
    `results.otoc["X"]` for a family. One that the protocol does not measure is refused.

    Examples:
        >>> import analog_vec as av
        >>> results = av.sample("examples/two_sites.toml")
        >>> results.times, results.most_frequent(1)[0]
        ((0.0, 0.5), {'ZI': 1.0})
        >>> results.otoc["X"].value[0].tolist()  # only X0 fails to commute with O(0) = Z0
        [-1.0, 1.0]
    """

    protocol: str
    times: tuple[float, ...]
    shots: tuple[int, ...]
    """The signal shots found for each time, before any post-selection."""
    quantities: Mapping[str, Estimate] = field(repr=False)
    """Every estimate that has time as its first axis, under its dotted path."""
    readout_errors: Estimate | None = field(repr=False)
    """P(1|0) and P(0|1) for each atom, if they were calibrated."""
    warnings: tuple[str, ...]
    """Those of the compilation, then those of the analysis."""
    _run: Run = field(repr=False)
    _bell: BellResults | None = field(repr=False)
    noise_terms: tuple[str, ...] = field(default=(), repr=False)
    """Those that the emulator applied to any of the counts."""
    source: Source = "measured"
    """Where the counts came from."""
    corrections: tuple[Applied, ...] = field(default=(), repr=False)
    """Everything that removed shots or changed a value."""
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The version, and checksums of the manifest and the counts, for results of a run folder."""
    systematic_note: str = field(default=NOT_SIZED, repr=False)
    """What the systematic errors cover, or why there are none."""
    _sizer: Callable[[Estimate, Pick], Estimate] | None = field(default=None, repr=False)
    _settled: Mitigation | None = field(default=None, repr=False)

    @cached_property
    def _mitigation(self) -> Mitigation:
        return self._settled or Mitigation.of(self._run)

    def __contains__(self, path: str) -> bool:
        return path in self.quantities or bool(self._family(path))

    def __getitem__(self, path: str) -> Estimate:
        if path not in self.quantities:
            raise self._refusal(path)
        return self.quantities[path]

    def __getattr__(self, name: str) -> Any:
        # Copying and unpickling ask for attributes before any are set.
        if name.startswith("_") or name == "quantities":
            raise AttributeError(name)
        return self._family(name) or self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *{path.partition(".")[0] for path in self.quantities}]

    @property
    def manifest(self) -> Manifest:
        """What was run."""
        return self._run.compiled or self._run.manifest

    @cached_property
    def pauli_distribution(self) -> list[dict[str, float]]:
        """For each time the frequency of each string, with site 0 leftmost. Never mitigated."""
        return [
            snapshot.frequencies() for snapshot in self._strings("pauli_distribution").snapshots
        ]

    @cached_property
    def unitary_distribution(self) -> list[dict[str, float]]:
        """The Pauli distribution |tr(P U)|²/4^n of U itself for each time, from `choi`.

        These are plain frequencies, with site 0 leftmost, and never mitigated.

        Examples:
            >>> import analog_vec
            >>> model = {"sites": 2, "terms": ["X0 Y1"]}
            >>> asked = {"operator": "Z0", "times": 3.14159 / 2, "protocol": "choi"}
            >>> analog_vec.sample({"model": model, "experiment": asked}).unitary_distribution
            [{'XY': 1.0}]
        """
        if self._bell is None or not self._run.samples_evolution:
            raise self._refusal("unitary_distribution")
        return [snapshot.frequencies() for snapshot in self._bell.snapshots]

    def most_frequent(self, count: int) -> list[dict[str, float]]:
        """For each time the first entries of the Pauli distribution, by falling frequency."""
        return [one.most_frequent(count) for one in self._strings("pauli_distribution").snapshots]

    @property
    def front(self) -> Mapping[str, geometry.Front] | None:
        """The "left" and the "right" end of the strings; None unless the model is a chain."""
        return self._strings("front").front

    @property
    def radial_front(self) -> RadialFront | None:
        """The front on a lattice in two dimensions, and None on any other.

        Its `radius` along a direction e is the mean, over the strings other than I, of the largest
        (r_k − origin)·e among a string's sites k, in bonds. Its `velocity` is the slope of that
        against |t|, in bonds per unit of time, and its `angles` are in degrees.

        Examples:
            >>> import analog_vec
            >>> model = {"lattice": "square", "size": [2, 2], "J": 1.0}
            >>> asked = {"operator": "Z0 Z1", "times": 0.0}
            >>> front = analog_vec.sample({"model": model, "experiment": asked}).radial_front
            >>> front.angles[:3], front.radius.value[0, :3].round(2).tolist()
            ((0.0, 45.0, 90.0), [0.5, 0.35, 0.0])
        """
        return self._strings("radial_front").radial

    @_sized
    def size_moment(self, order: float) -> Estimate:
        """The mean of the size to this power."""
        sites = self._strings("size_moment").snapshots[0].sites
        limit = int(100 / np.log10(sites + 2))  # its variance must not overflow
        if not 0 <= order <= limit:
            raise InputError(
                f"the order of a moment is {order}; give one from 0 to {limit}",
                value=order,
                limit=(0, limit),
            )
        if order == 1:
            return self["size"]
        return self._best(lambda one: geometry.size_moment(one.strings.sizes, sites, order))

    @_sized
    def diagonal_otoc(self, probe: str) -> Estimate:
        """tr(O(t)† P O(t) P) / tr(O(t)† O(t)) for a Pauli string P such as "X0 Z2"."""
        self._strings("diagonal_otoc")
        return self._best(lambda one: diagonal.diagonal_otoc(one.strings.snapshots, probe))

    @_sized
    def expectation(self, function: Callable[[str], float]) -> Estimate:
        """The mean of a function over the Pauli distribution. It is given strings such as "IZX"."""
        self._strings("expectation")
        return self._best(lambda one: diagonal.expectation(one.strings.snapshots, function))

    @_sized
    def stabilizer_purity_of_order(self, order: int) -> Estimate:
        """Σ p^order over the Pauli distribution, by the unbiased count of collisions."""
        self._strings("stabilizer_purity_of_order")
        return self._best(lambda one: stabilizer_purity(one.strings.snapshots, order), False)

    @_sized
    def stabilizer_entropy_of_order(self, order: int) -> Estimate:
        """ln(Σ p^order) / (1 − order). NaN, with a warning, where the shots cannot resolve it."""
        purity, snapshots = self.stabilizer_purity_of_order(order), self._strings("").snapshots
        _warn(entropy_gaps(self._run.times, snapshots, purity, order))
        return self._mitigation.estimate(
            lambda one: renyi_entropy(stabilizer_purity(one.strings.snapshots, order), order)
        )

    @_sized
    def string_autocorrelator(self, string: str) -> Estimate:
        """tr(P(t) P)/2^n for a Pauli string P such as "X0 Z2", from `choi`."""
        if self._bell is None or "autocorrelator" not in self:
            raise self._refusal("string_autocorrelator")
        return self._best(lambda one: diagonal.diagonal_otoc(one.strings.snapshots, string))

    @_sized
    def region_purity(self, region: Iterable[int]) -> Estimate:
        """tr(ρ_A²) of vec(O(t)) for any sites A, from `two_copy`; of vec(U) from `two_choi`."""
        return self._mitigation.estimate(self._purity(region))

    @_sized
    def region_entanglement(self, region: Iterable[int]) -> Estimate:
        """The Rényi-2 operator entanglement −ln tr(ρ_A²) of any sites A, from `two_copy`."""
        purity = self._purity(region)
        return self._mitigation.estimate(lambda one: renyi_entropy(purity(one), 2))

    def to_xarray(self) -> Any:
        """Every estimate as an `xarray.Dataset`, with axes such as time and site.

        A variable has its path in results.json as its name. Its errors are `NAME.stderr` and
        `NAME.systematic`, and what it was before mitigation `NAME.raw_value` and `.raw_stderr`.
        Times are in the inverse of H's units.

        Examples:
            >>> import analog_vec
            >>> model = {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0}
            >>> asked = {"operator": "Z1", "times": [0.0, 0.5]}
            >>> data = analog_vec.sample({"model": model, "experiment": asked}).to_xarray()
            >>> float(data["otoc.X"].sel(time=0.0, site=1))
            -1.0
        """
        about = {
            "protocol": self.protocol,
            "source": self.source,
            "operator": labelled.operator_text(self),
            "warnings": "\n".join(self.warnings),
        }
        return labelled.dataset(*labelled.with_axes(self), about)

    def to_dataframe(self) -> Any:
        """Every estimate as a tidy `pandas.DataFrame`, with one row for each number.

        The columns are `quantity`, one for each axis such as `time` and `site`, and then `value`,
        `stderr`, `systematic`, `raw_value` and `raw_stderr`. What does not apply is missing.

        Examples:
            >>> import analog_vec
            >>> model = {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0}
            >>> asked = {"operator": "Z1", "times": [0.0, 0.5]}
            >>> table = analog_vec.sample({"model": model, "experiment": asked}).to_dataframe()
            >>> table.query("quantity == 'occupancy' and time == 0")["value"].tolist()
            [0.0, 1.0]
        """
        return labelled.data_frame(*labelled.with_axes(self))

    def to_dict(self) -> dict[str, Any]:
        """The contents of results.json."""
        document = self._estimates()
        if name := self._distribution:
            document[name] = [table or None for table in getattr(self, name)]
        return document

    def json_pieces(self) -> Iterator[str]:
        """The text of results.json, in pieces: a million distinct strings are large to hold."""
        document = self._estimates()
        yield json.dumps(document, allow_nan=False).removesuffix("}")
        if self._bell:
            for index, snapshot in enumerate(self._bell.snapshots):
                yield ", " if index else f', "{self._distribution}": ['
                yield from snapshot.json_pieces()
            yield "]"
        yield "}"

    @property
    def _distribution(self) -> str | None:
        """The name of the distribution that any Bell samples are of."""
        name = "unitary_distribution" if self._run.samples_evolution else "pauli_distribution"
        return name if self._bell else None

    def _estimates(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "format": FORMAT,
            "protocol": self.protocol,
            "times": list(self.times),
            "shots": list(self.shots),
            "noise_terms": list(self.noise_terms),
            "warnings": list(self.warnings),
            "source": self.source,
            "systematic_note": self.systematic_note,
            "corrections": [applied.to_dict() for applied in self.corrections],
            "inputs": dict(self.inputs),
        }
        for path, estimate in self.quantities.items():
            # Only the first dot nests, since a label is the user's own text.
            family, dot, label = path.partition(".")
            table = document.setdefault(family, {})
            (table.setdefault(label, {}) if dot else table).update(estimate.to_dict())
        document["readout_errors"] = self.readout_errors.to_dict() if self.readout_errors else None
        if self._bell and not self._run.samples_evolution:
            fronts = (self.front or {}).items()
            document["front"] = {side: front.to_dict() for side, front in fronts} or None
            document["radial_front"] = self._bell.radial and self._bell.radial.to_dict()
        return document

    def _family(self, name: str) -> dict[str, Estimate]:
        paths = (path for path in self.quantities if path.startswith(f"{name}."))
        return {path[len(name) + 1 :]: self.quantities[path] for path in paths}

    def _strings(self, name: str) -> BellResults:
        """The Bell samples of O(t), which this quantity needs."""
        if self._bell is None or self._run.samples_evolution:
            raise self._refusal(name)
        return self._bell

    def _refusal(self, name: str) -> NotMeasuredError:
        held = ", ".join(dict.fromkeys(path.partition(".")[0] for path in self.quantities))
        source = next((text for starts, text in _SOURCES.items() if name.startswith(starts)), None)
        if members := self._family(family := name.partition(".")[0]):
            way = "choose from " + listing(f"{family}.{label}" for label in members)
        elif source:
            way = f"it needs {source}"
        else:
            way = f"they hold {held}, and [measure] in the experiment file asks for more"
        return NotMeasuredError(f"these {self.protocol} results have no {name!r}; {way}")

    def _purity(self, region: Iterable[int]) -> Quantity:
        if "operator_purity" not in self and "unitary_purity" not in self:
            raise self._refusal("region_purity")
        regions = [swap.region_of(region, self._run.manifest.sites)]
        purities = cache(lambda one: swap.purities(one.run, regions))
        _warn(swap.explain_gaps(self._run, purities(self._mitigation.main)), stacklevel=5)
        return lambda one: purities(one)[:, 0]

    def _best(self, quantity: Quantity, says_if_too_wide: bool = True) -> Estimate:
        """A quantity of the Bell samples, with a warning where it stays raw."""
        quantity, messages = cache(quantity), []
        if weak := weak_times(self.times, divided := quantity(self._mitigation.main)):
            messages.append(f"At t = {listing(weak)} values are raw: {TOO_WEAK}. {LEFT_RAW}")
        snapshots = self._mitigation.main.strings.snapshots
        wide = where_raw(divided) & [s.calibrated and not s.whole for s in snapshots]
        if says_if_too_wide and wide.any():
            messages.append(
                f"At t = {listing(np.array(self.times)[wide])} this quantity is not mitigated: it "
                f"joins more than {MAX_JOINT_SITES} sites."
            )
        _warn(messages, stacklevel=5)
        return self._mitigation.estimate(quantity)


def _warn(messages: Iterable[str], stacklevel: int = 4) -> None:
    for message in messages:
        warn(message, AnalogVecWarning, stacklevel=stacklevel)
