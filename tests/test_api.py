"""The public names are kept between releases, and the manual lists all that users can reach."""

import pkgutil
import re
from pathlib import Path

import pytest
import typer.main

import analog_vec
from analog_vec.cli import app
from analog_vec.experiment.table import Table

DOCS = Path(__file__).parents[1] / "docs"
PUBLIC = """
    AnalogVecError AnalogVecWarning Channel DataError Estimate Experiment ExperimentTables
    InputError Inspection LimitError Manifest Model PauliSum Results StateVectorBackend
    Superoperator Sweep Task TooLongError
    analyze basis_mean block_encoded_operator classical_reference compare_devices compare_generator
    compile
    cut_to_light_cone emulate emulate_ideal exact exact_evolution exact_operator export export_qasm
    figures free_fermion_solution generator_view inspect kraus_channel lindblad_channel
    lindblad_operator load_experiment load_model named_channel pauli_amplitudes plan_parity_shots
    plan_shots plan_stabilizer_shots product_basis qudit_evolution qudit_occupancy qudit_otoc
    qudit_size qudit_super_hamiltonian regulated_otoc run sample sample_operator_entanglement
    sample_stabilizer_swap_test sample_superoperator sequences super_hamiltonian tasks
    thermal_state unvectorize vectorize weyl_basis weyl_operator wightman_correlator
"""


def rows(page, start="# ", stop="\0"):
    """The cells of each table row between two headings, without the tables' own headings."""
    text = (DOCS / page).read_text("utf-8").partition(start)[2].partition(stop)[0]
    return [row.split("|")[1:-1] for row in re.findall(r"^\|(?!---).*$(?!\n\|---)", text, re.M)]


def quoted(cell):
    return re.findall(r"`([-\w.]+)[^`]*`", cell)


def test_no_name_becomes_public_by_accident():
    assert sorted(analog_vec.__all__) == PUBLIC.split()
    for name in analog_vec.__all__:
        assert getattr(analog_vec, name).__name__ == name


def test_the_manual_lists_the_public_names():
    listed = {name for row in rows("api.md", "## Python") for name in quoted(row[0])}
    assert listed == set(analog_vec.__all__)


def test_the_manual_lists_every_command_with_its_options():
    listed = {quoted(row[0])[0]: set(quoted(row[1])) for row in rows("api.md", stop="## Python")}
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag for one in command.params for flag in one.secondary_opts or one.opts}
        assert listed.get(name) == {flag for flag in flags if flag.startswith("-")}, name


def test_the_manual_lists_every_key_of_the_experiment_file():
    page, waiting = (DOCS / "experiment-file.md").read_text("utf-8"), [Table]
    analog_vec.load_model({"sites": 1, "terms": ["Z0"]})  # imports every table
    keys = set()
    while waiting:
        keys |= set((table := waiting.pop()).model_fields)
        waiting += table.__subclasses__()
    assert "effort" in keys
    assert not keys - set(re.findall(r"`\[*(\w+)\]*`", page))


PAPER = rows("paper-map.md", stop="## What is left")


@pytest.mark.parametrize("name", sorted({name for row in PAPER for name in quoted(row[1])}))
def test_the_functions_in_the_map_of_the_paper_exist(name):
    assert pkgutil.resolve_name(f"analog_vec.{name}") is not None
