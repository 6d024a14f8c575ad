"""Exported files of blockaded models, played by a dense integrator against dense theory."""

import json
import warnings
from dataclasses import replace
from functools import reduce

import numpy as np
import pulser
import pytest
from pulser.backend.remote import RemoteConnection
from pulser.register.special_layouts import TriangularLatticeLayout
from pulser.sampler import sample
from scipy.linalg import expm
from scipy.spatial.distance import pdist, squareform

import analog_vec
from analog_vec.devices.device import device_named
from analog_vec.targets.blockade.kernel import fidelities
from register_layouts.folding import folded

X, Z, G = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.diag([1, 0])
FRESNEL = device_named("fresnel").specs
CALIBRATED = replace(FRESNEL, pre_calibrated_layouts=(TriangularLatticeLayout(60, 5.0),))


def experiment(device, sites=4, model=(), **keys):
    asked = {"protocol": "echo", "initial": "ground", "operator": "Z1", "times": [1.2]}
    return {
        "model": {"lattice": "chain", "size": sites, "hx": 1.0, "blockade": True} | dict(model),
        "experiment": asked | {"shots": 500, "effort": 0.25, "seed": 1} | keys,
        "device": {"name": device} if isinstance(device, str) else device,
    }


def compiled(source, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", analog_vec.AnalogVecWarning)
        return analog_vec.compile(source, folder)


def on(sites, factors):
    return reduce(np.kron, [factors.get(k, np.eye(2)) for k in range(sites)])


def felt(path, sites):
    """Positions, C6, and the drive and detuning as ns × atom, of the first tile."""
    document = json.loads(path.read_text())
    if "hamiltonian" not in document:
        sequence = pulser.Sequence.from_abstract_repr(path.read_text())
        is_blurred = any(c.mod_bandwidth for c in sequence.declared_channels.values())
        length = sequence.get_duration(include_fall_time=is_blurred)
        samples = sample(sequence, modulation=is_blurred, extended_duration=length)
        local = samples.to_nested_dict(all_local=True)["Local"]["ground-rydberg"]
        atoms = [local[name] for name in sequence.register.qubit_ids[:sites]]
        drive = np.array([one["amp"] * np.exp(1j * one["phase"]) for one in atoms]).T
        positions = np.array([*sequence.register.qubits.values()], float)[:sites]
        detuning = np.array([one["det"] for one in atoms]).T
        return positions, sequence.device.interaction_coeff, drive, detuning

    def series(field):
        return [np.array(field["time_series"][key], float) for key in ("times", "values")]

    field = document["hamiltonian"]["drivingFields"][0]
    times, phases = series(field["phase"])
    grid = np.arange(0.5e-9, times[-1], 1e-9)
    drive = np.interp(grid, *series(field["amplitude"]))
    drive = drive * np.exp(-1j * phases[np.searchsorted(times, grid) - 1])
    detuning = np.outer(np.interp(grid, *series(field["detuning"])), np.ones(sites))
    for local in document["hamiltonian"]["localDetuning"]:
        weights = np.array(local["magnitude"]["pattern"][:sites], float)
        detuning += np.outer(np.interp(grid, *series(local["magnitude"])), weights)
    positions = 1e6 * np.array(document["setup"]["ahs_register"]["sites"][:sites], float)
    return positions, 5.42e6, np.outer(drive, np.ones(sites)) / 1e6, detuning / 1e6


def played_densities(path, sites):
    positions, c6, drive, detuning = felt(path, sites)
    bits = np.indices([2] * sites).reshape(sites, -1).T
    energies = (bits @ squareform(c6 / pdist(positions) ** 6) * bits).sum(1) / 2
    raising = np.array([on(sites, {k: np.eye(2, k=-1)}) for k in range(sites)])
    state = np.eye(2**sites, dtype=complex)[0]
    for rabi, delta in zip(drive, detuning, strict=True):
        up = np.tensordot(rabi / 2, raising, 1)
        step, term = -1e-3j * (up + up.conj().T + np.diag(energies - bits @ delta)), state
        for order in range(1, 9):
            state = state + (term := step @ term / order)
    return np.abs(state) ** 2 @ bits


def true_densities(source, bonds, time):
    model, asked = source["model"], source["experiment"]
    sites = 1 + max(map(max, bonds))
    h = sum(
        model["hx"] * on(sites, {sum(b) - k: G for b in bonds if k in b} | {k: X})
        + model.get("hz", 0) * on(sites, {k: Z})
        for k in range(sites)
    )
    u, kicked = expm(-1j * time * h), asked["operator"][1:]
    state = u[:, 0 if asked["initial"] == "ground" else int(asked["initial"], 2)]
    if asked["protocol"] == "echo":
        operator = sum(on(sites, {k: Z}) for k in ([int(kicked)] if kicked else range(sites)))
        state = u.conj().T @ expm(-0.5j * asked.get("kick", np.pi) * operator) @ state
    return np.abs(state) ** 2 @ np.indices([2] * sites).reshape(sites, -1).T


LINE = [(0, 1), (1, 2), (2, 3)]
TILTED, EVERYWHERE = {"hx": -0.8, "hz": 0.3}, {"operator": "Z", "kick": 1.1, "angles": 0}
CLOVER = {"lattice": None, "size": None, "positions": [[0, 0], [2, 0], [1, 1.73], [1, 3.73]]}
CASES = {
    "notch": (experiment("aquila", times=[0, 0.5, 2]), LINE),
    "any angle": (experiment("aquila", model=TILTED, kick=1.0, times=[-1.5]), LINE),
    "neel quench": (experiment("aquila", protocol="quench", initial="1010", times=[2.3]), LINE),
    "opposite kicks": (experiment("fresnel", **EVERYWHERE), LINE),
    "one drive, hz": (experiment("fresnel", model=TILTED, times=[-1.5], **EVERYWHERE), LINE),
    "blurred map": (experiment("WeightedAnalogDevice", model=TILTED, kick=2.0), LINE),
    "map prepares": (experiment("WeightedAnalogDevice", initial="0100", **EVERYWHERE), LINE),
    "beams": (experiment("lab", model=TILTED, initial="1001", kick=2.0, times=[-2]), LINE),
    "positions": (experiment("lab", model=CLOVER), [(0, 1), (0, 2), (1, 2), (2, 3)]),
}


@pytest.mark.parametrize("case", CASES)
def test_files_give_the_model_and_the_budget_knows_how_well(case, tmp_path):
    source, bonds = CASES[case]
    source["model"] = {key: value for key, value in source["model"].items() if value is not None}
    manifest = compiled(source, tmp_path)
    budget = {sequence.id: sequence.site_error for sequence in manifest.budget.sequences}
    for index, time in enumerate(manifest.times):
        entries = [entry for entry in manifest.sequences if entry.time_index == index]
        found = np.mean([played_densities(tmp_path / entry.file, 4) for entry in entries], axis=0)
        error = np.abs(found - true_densities(source, bonds, time)).max()
        assert error < 0.025
        assert budget[entries[0].id] == pytest.approx(error, abs=2e-3)


class Cloud(RemoteConnection):
    """Stands in for Pasqal's, and keeps what Pulser's checks let through."""

    def __init__(self, device):
        self.device, self.sequences = device, []

    def fetch_available_devices(self):
        return {self.device.name: self.device}

    def submit(self, sequence, **options):
        self.sequences.append(sequence)

    _fetch_result = _query_job_progress = _get_batch_status = supports_open_batch = None


@pytest.mark.parametrize(
    "device",
    [FRESNEL, CALIBRATED, replace(CALIBRATED, accepts_new_layouts=False)],
    ids=["new layouts", "calibrated", "only calibrated"],
)
def test_a_saved_device_gives_tasks_that_the_qpu_backend_accepts(device, tmp_path):
    (tmp_path / "device.json").write_text(device.to_abstract_repr())
    saved, run = {"file": str(tmp_path / "device.json")}, tmp_path / "run"
    compiled(experiment(saved, 3, **EVERYWHERE) | {"noise": {"p_false_neg": 0.05}}, run)
    cloud = Cloud(device)
    for task in analog_vec.tasks(run):
        pulser.QPUBackend(task.program, cloud).run(job_params=[{"runs": task.shots}])
    assert len(cloud.sequences) == 5
    assert len(cloud.sequences[0].register.qubits) > 3  # tiles
    for sequence in cloud.sequences:
        is_calibrated = sequence.register.layout in device.pre_calibrated_layouts
        assert is_calibrated == (device is not FRESNEL)
    assert played_densities(run / "sequences/readout-excited.json", 3).min() > 0.99


def test_without_noise_a_file_holds_one_tile_that_a_vendors_emulator_can_play(tmp_path):
    for entry in compiled(experiment("aquila"), tmp_path).sequences:
        program = json.loads((tmp_path / entry.file).read_text())
        assert sum(program["setup"]["ahs_register"]["filling"]) == 4


def test_one_drive_calibrates_its_readout_on_another_register(tmp_path):
    source = experiment("fresnel", 3, shots=3000, **EVERYWHERE)
    source |= {"noise": {"p_false_pos": 0.03, "p_false_neg": 0.2}}
    source["device"]["tiles"] = 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", analog_vec.AnalogVecWarning)
        otoc = analog_vec.run(source, tmp_path)["otoc.Z"]
    truth = 1 - 2 * true_densities(source, LINE[:2], 1.2)
    assert np.all(abs(otoc.value - truth) < 0.03 + 3 * otoc.stderr)


@pytest.mark.parametrize(
    ("source", "way_out"),
    [
        (experiment("fresnel"), 'operator = "Z" with kick'),
        (experiment("AnalogDevice", initial="1010", **EVERYWHERE), 'initial = "ground"'),
        (experiment("aquila", initial="1010"), "but not both"),
        (experiment("lab", operator="Z0 Z1", kick=1.0), 'operator = "Z0"'),
        (experiment("aquila", times=[20]), "shorter times"),
        (experiment("fresnel", times=[0.01], **EVERYWHERE), "times from 0.0"),
        (experiment("aquila", 90, times=[0]), "fewer sites"),
    ],
)
def test_refusals_name_the_nearest_experiment(source, way_out, tmp_path):
    with pytest.raises(analog_vec.LimitError, match=way_out):
        analog_vec.compile(source, tmp_path)


@pytest.mark.parametrize("sites", [5, 16, 24, 47, 76])
def test_folded_chains_keep_their_bonds_and_their_distance(sites):
    distances = squareform(pdist(positions := folded(sites, 6.3, device_named("aquila").field)))
    assert np.diagonal(distances, 1) == pytest.approx(6.3, abs=0.01)
    assert distances[np.triu_indices(sites, 2)].min() > 1.84 * 6.3
    assert np.all(np.ptp(positions, axis=0) <= [75, 76])
    assert np.diff(np.unique(positions[:, 1])).min(initial=9) >= 4


def test_the_kernel_agrees_with_matrices_and_with_differences():
    rng, excited = np.random.default_rng(0), np.array([0, 1, 1, 2])
    (turns, phases), angles = rng.normal(size=(2, 5)), rng.normal(size=(3, 4))
    first, wanted = np.array([0, 1, 2]), rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))

    def dense(turns, phases, angles):
        states = np.eye(4)[first]
        for turn, phase in zip(turns, phases, strict=True):
            states = states @ expm(-0.5j * turn * (on(2, {0: X}) + on(2, {1: X})))
            states = states * np.exp(1j * (phase * excited - angles))
        return np.abs((wanted.conj() * states).sum(1)) ** 2

    each, *slopes = fidelities(turns, phases, angles, first, wanted)
    assert each == pytest.approx(dense(turns, phases, angles), abs=1e-4)
    for k, slope in enumerate(slopes):
        moved, way = [turns, phases, angles], rng.normal(size=slope.shape)
        moved[k] = moved[k] + 1e-6 * way
        change = (dense(*moved) - dense(turns, phases, angles)).sum() / 1e-6
        assert (slope * way).sum() == pytest.approx(change, abs=1e-3)
