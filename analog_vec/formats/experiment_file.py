"""Read an experiment from a TOML file, or from the same tables in Python."""

import secrets
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pulser
from pulser.devices._device_datacls import BaseDevice

from analog_vec.devices.device import Device, check_atom_count, device_from_json, device_named
from analog_vec.devices.noise import Noise, noise_from_table, noise_to_table
from analog_vec.errors import AnalogVecError
from analog_vec.formats.tables import DeviceTable, Tables, checked_tables
from analog_vec.formats.text import read_text
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.super_hamiltonian import require_hermitian
from analog_vec.protocols.experiment import Experiment, ising_model
from register_layouts import chain, ring

Source = str | Path | Mapping[str, Any]
MOST_SITES = 5000


def read_tables(source: Source) -> dict[str, Any]:
    """The checked tables, with a seed and the device's definition, so that they stand alone."""
    if isinstance(source, Mapping):
        document, folder = _without_pulser_objects(source), Path()
    else:
        document, folder = _read_toml(Path(source)), Path(source).parent
    tables = checked_tables(document).model_dump(exclude_none=True)
    tables["experiment"].setdefault("seed", secrets.randbelow(2**31))
    if "file" in tables["device"]:
        tables["device"].setdefault("definition", read_text(folder / tables["device"]["file"]))
    if "noise" in tables:
        tables["noise"] = noise_to_table(noise_from_table(tables["noise"]))
    return tables


def experiment_from_tables(document: Mapping[str, Any]) -> Experiment:
    """The experiment that checked tables describe."""
    tables = checked_tables(document)
    asked, device = tables.experiment, _device(tables.device)
    check_atom_count(device, tables.model.size * (2 if asked.protocol == "bell" else 1))
    if tables.model.size > MOST_SITES:
        raise AnalogVecError(f"[model] has {tables.model.size} sites; the limit is {MOST_SITES}")
    if tables.model.lattice == "ring" and tables.model.size < 3:
        raise AnalogVecError(f"a ring of {tables.model.size} sites is too small; it needs 3")
    lattice = {"chain": chain, "ring": ring}[tables.model.lattice](tables.model.size)
    model = ising_model(lattice, tables.model.hx, tables.model.hz, tables.model.J)
    noise = noise_from_table(tables.noise) if tables.noise else None
    return Experiment(
        model=model,
        operator=_operator(tables, model.lattice.sites),
        times=tuple(asked.times),
        device=device,
        protocol=asked.protocol,
        shots=asked.shots,
        states=asked.states,
        bases=asked.bases,
        seed=asked.seed or 0,
        noise=noise,
        mitigate=noise is not None if asked.mitigate is None else asked.mitigate,
        tolerance=asked.tolerance,
    )


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\N{MINUS SIGN}", "-"))
    except tomllib.TOMLDecodeError as error:
        raise AnalogVecError(f"{path} is not valid TOML: {error}") from None


def _without_pulser_objects(source: Mapping[str, Any]) -> dict[str, Any]:
    document = dict(source)
    if isinstance(document.get("device"), BaseDevice):
        document["device"] = {"definition": document["device"].to_abstract_repr()}
    if isinstance(document.get("noise"), pulser.NoiseModel):
        document["noise"] = noise_to_table(Noise(document["noise"]))
    return document


def _device(table: DeviceTable) -> Device:
    if table.name is not None and table.definition is None:
        return device_named(table.name)
    if table.name is None and table.definition is not None:
        return device_from_json(table.definition, table.file or "[device] definition")
    raise AnalogVecError('[device] needs exactly one of name and file, such as name = "lab"')


def _operator(tables: Tables, sites: int) -> PauliSum:
    try:
        operator = PauliSum.parse(tables.experiment.operator, sites)
        require_hermitian(operator, "the operator")
    except AnalogVecError as error:
        raise AnalogVecError(f"[experiment] operator: {error}") from None
    if not operator.terms:
        raise AnalogVecError('[experiment] operator is zero; give a Pauli string, such as "Z0"')
    return operator
