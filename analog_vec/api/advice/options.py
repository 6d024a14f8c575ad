"""Try an experiment with each device and protocol."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from analog_vec.api.advice.blockaded import nearest_echoes
from analog_vec.api.advice.trial import Trial, try_out
from analog_vec.api.loading import checked_experiment
from analog_vec.api.spreading import spread
from analog_vec.errors import AnalogVecError, AnalogVecWarning, InputError, LimitError, TooLongError
from analog_vec.experiment.device_table import DeviceTable, device_from_table
from analog_vec.experiment.experiment import Experiment
from analog_vec.experiment.experiment_file import Source, read_tables
from analog_vec.programs.blocks import Plan
from analog_vec.progress import Progress, silent
from analog_vec.protocols.registry import PROTOCOLS, protocol_named
from analog_vec.targets.registry import target_for

DEVICES = (
    "lab",
    "hybrid",
    "WeightedAnalogDevice",
    "aquila",
    "DigitalAnalogDevice",
    "AnalogDevice",
    "fresnel",
)
RENTED = ("aquila", "fresnel")
DRAFT_EFFORT = 0.08
_OWN_KEYS = ("states", "bases", "region", "kick", "angles")


@dataclass(frozen=True)
class Option:
    """One device with one protocol. Figures are None where they do not apply."""

    device: str
    protocol: str
    obstacle: str | None = None
    """Why it cannot be done; None if it can."""
    atoms: int | None = None
    duration_us: float | None = None
    """Of the longest sequence. With local beams it is a lower bound, until there is a trial."""
    longest_time: float | None = None
    """The longest |t| that fits the device, in the model's units. It may not be accurate there."""
    sequences: int | None = None
    shots: int | None = None
    trial: Trial | None = None
    no_trial: str | None = None
    """Why a trial that was asked for could not be made."""
    instead: "Option | None" = None
    """A blockaded echo that this device can do, where it can reverse time in no other way."""
    tables: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The experiment, ready for `compile` or `run`."""

    @property
    def is_lost(self) -> bool:
        """Whether it is impossible, or drowned in noise."""
        return self.obstacle is not None or bool(self.trial and self.trial.is_drowned)


def compare_devices(
    experiment: Source,
    *,
    trials: str = "draft",
    only: str | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Option]:
    """What each device and protocol would need, and the errors to expect.

    Each row has a `device` and a `protocol`, an `obstacle` or else `atoms`, `duration_us` and a
    `trial`, and its `tables`, ready to run.

    Args:
        experiment: The path of an experiment file, or its tables as a dictionary.
        trials: Where the errors come from. "draft" makes quick fits on a few sites, "full"
            compiles the experiment's longest time as it is, and "none" leaves them out.
        only: The name of one device.
        scheduler: The address of a Dask cluster, in place of this computer's cores.
        progress: Is told of the task, its finished parts and their total.

    Examples:
        >>> import analog_vec as av
        >>> rows = av.compare_devices("examples/two_sites.toml", trials="none", only="lab")
        >>> {row.protocol: row.atoms for row in rows if row.protocol in ("echo", "bell")}
        {'echo': 2, 'bell': 4}
    """
    if trials not in ("none", "draft", "full"):
        raise InputError(
            f'trials = {trials!r} is unknown; give "none", "draft" or "full"',
            value=trials,
            limit=("none", "draft", "full"),
        )
    tables = read_tables(experiment)
    own = checked_experiment(tables)

    def judged(requests: list[_Request], task: str) -> list[Option]:
        # The longest first, so that no core is left with one of them at the end.
        order = sorted(range(len(requests)), key=lambda k: requests[k].is_quick)
        items = [requests[k] for k in order]
        found = {order[k]: one for k, one in spread(_judged, items, task, progress, scheduler)}
        return [found[k] for k in range(len(requests))]

    variants = _variants(tables, own, only)
    options = judged([_Request((one,), trials) for one in variants], "devices and protocols")
    at_hand = (*RENTED, own.device.name, options[0].device if only else "")
    requests = [
        _Request(_echoes(own, one.tables["device"]), trials if one.device in at_hand else "none")
        for one in _irreversible(options)
    ]
    echoes = judged(requests, "blockaded echoes") if requests else []
    instead = {_machine(echo): echo for echo in echoes if not echo.is_lost}
    return [replace(o, instead=instead.get(_machine(o))) if o.is_lost else o for o in options]


@dataclass(frozen=True)
class _Request:
    candidates: tuple[Mapping[str, Any], ...]
    """Experiments, of which the first that is possible is taken."""
    trials: str

    @property
    def is_quick(self) -> bool:
        return not protocol_named(self.candidates[0]["experiment"]["protocol"]).reverses_time


def _judged(request: _Request, progress: Progress) -> Option:
    for tables in request.candidates:
        if (option := _option(tables)).obstacle is None:
            break
    if option.obstacle:
        return option
    if request.trials != "none":
        option = _tried(option, DRAFT_EFFORT if request.trials == "draft" else None, progress)
    # Only now, since a fit for noise may be shorter than the plan's, and one for beams longer.
    asked = _quietly(option.tables)
    try:
        target_for(asked).check_stretch(asked, 1000 * (option.duration_us or 0))
    except LimitError as refusal:
        return replace(option, obstacle=str(refusal), trial=None)
    return option


def _tried(option: Option, effort: float | None, progress: Progress) -> Option:
    try:
        trial = try_out(_quietly(option.tables).tables, effort, progress)
    except AnalogVecError as refusal:
        return replace(option, no_trial=str(refusal))
    return replace(option, trial=trial, duration_us=trial.duration_us)


def _machine(option: Option) -> tuple[str, str | None]:
    """A saved device may have the name of a built-in one."""
    return option.device, option.tables["device"].get("definition")


def _irreversible(options: list[Option]) -> list[Option]:
    """An option of each device on which every protocol that reverses time is lost."""
    reversals: dict[tuple[str, str | None], list[Option]] = {}
    for option in options:
        if protocol_named(option.protocol).reverses_time:
            reversals.setdefault(_machine(option), []).append(option)
    return [group[0] for group in reversals.values() if all(one.is_lost for one in group)]


def _echoes(own: Experiment, device: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
    is_noisy = device_from_table(DeviceTable(**device)).published_noise is not None
    noise = {"noise": {"preset": "device"}} if is_noisy else {}
    return tuple(tables | noise for tables in nearest_echoes(own, device))


def _quietly(tables: Mapping[str, Any]) -> Experiment:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AnalogVecWarning)
        return checked_experiment(tables)


def _variants(
    tables: Mapping[str, Any], own: Experiment, only: str | None
) -> Iterator[dict[str, Any]]:
    """The experiment's tables with each device and protocol, its own ones included."""
    asked = tables["experiment"]
    machines = [{"name": name} for name in ((only,) if only else DEVICES)]
    if not only and (own.device.name not in DEVICES or "definition" in tables["device"]):
        machines.insert(0, tables["device"])
    # Those that the plainest machines can run, and the simplest first.
    protocols = [protocol for protocol in PROTOCOLS[::-1] if protocol.labels_atoms]
    for machine in machines:
        for protocol in dict.fromkeys((*protocols, protocol_named(own.protocol))):
            keys = asked | {"protocol": protocol.name, "mitigate": own.mitigate}
            if protocol.name != own.protocol:
                # These belong to the protocols that use them.
                keys = {
                    k: v for k, v in keys.items() if k in protocol.options or k not in _OWN_KEYS
                }
            yield _with_its_noise({**tables, "device": machine, "experiment": keys}, own)


def _with_its_noise(tables: dict[str, Any], own: Experiment) -> dict[str, Any]:
    """Noise that was declared for one machine becomes the published noise of each other."""
    device = device_from_table(DeviceTable(**tables["device"]))
    if "noise" not in tables or device == own.device:
        return tables
    rest = {name: table for name, table in tables.items() if name != "noise"}
    return rest | {"noise": {"preset": "device"}} if device.published_noise else rest


def _option(tables: Mapping[str, Any]) -> Option:
    option = Option(
        device_from_table(DeviceTable(**tables["device"])).name,
        tables["experiment"]["protocol"],
        tables=tables,
    )
    try:
        asked = _quietly(tables)
        plan, duration_ns = _rehearse(asked)
    except TooLongError as refusal:
        reason = str(refusal).partition(";")[0]
        return replace(option, obstacle=reason, longest_time=_longest_time(asked))
    except AnalogVecError as refusal:
        return replace(option, obstacle=str(refusal))
    return replace(
        option,
        atoms=len(plan.layout.names),
        duration_us=duration_ns / 1000,
        longest_time=_longest_time(asked),
        sequences=len(plan.programs),
        shots=sum(program.shots for program in plan.programs),
    )


def _rehearse(asked: Experiment) -> tuple[Plan, float]:
    """Without a fit: the plan and the least ns that its longest sequence takes, or the refusal."""
    target = target_for(asked)
    target.check_stretch(asked)
    plan = target.plan(asked)
    return plan, target.least_duration_ns(asked, plan)


def _longest_time(asked: Experiment) -> float | None:
    """By bisection, to a hundredth. None if no time fits, or if there is no limit in sight."""
    product = "states" in protocol_named(asked.protocol).options and not asked.initial
    lean = replace(asked, states=8, bases="Z") if product else asked

    def fits(time: float) -> bool:
        try:
            one = replace(lean, times=(time,), mitigate=False)
            target_for(one).check_stretch(one, _rehearse(one)[1])
        except AnalogVecError:
            return False
        return True

    low, high = 0.0, max(map(abs, asked.times)) or 1.0
    while fits(high):
        low, high = high, 4 * high
        if high > 1e9:
            return None
    for _ in range(40):
        if high - low < 0.01 * high:
            break
        low, high = (middle, high) if fits(middle := (low + high) / 2) else (low, middle)
    return low or None
