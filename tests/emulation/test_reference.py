import numpy as np
import pytest
import qutip

from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation.reference import ideal_probabilities
from analog_vec.errors import AnalogVecError

ONE = qutip.qeye(2)


def test_the_first_qubit_is_the_highest_bit():
    hamiltonian = 1.5 * qutip.tensor(qutip.sigmax(), ONE)
    flipped = np.sin(1.5 * 0.4) ** 2
    result = ideal_probabilities(hamiltonian, qutip.basis(4, 0), 0.4)
    assert result == pytest.approx([1 - flipped, 0, flipped, 0], abs=1e-6)


def test_dephasing_turns_one_bell_state_into_another():
    hadamard = qutip.tensor(qutip.gates.snot(), ONE)
    result = ideal_probabilities(
        qutip.qzero([2, 2]),
        qutip.bell_state("00"),
        2.0,
        noise_from_table({"dephasing_rate": 0.1}),
        final_unitary=hadamard * qutip.gates.cnot(),
    )
    coherence = np.exp(-2 * 0.1 * 2.0)
    assert result == pytest.approx([(1 + coherence) / 2, 0, (1 - coherence) / 2, 0], abs=1e-6)


def test_relaxation_empties_state_one_before_readout_errors_act():
    noise = noise_from_table({"relaxation_rate": 0.3, "p_false_pos": 0.02, "p_false_neg": 0.1})
    left = np.exp(-0.3)
    result = ideal_probabilities(qutip.sigmaz(), qutip.basis(2, 1), 1.0, noise)
    assert result[1] == pytest.approx(0.9 * left + 0.02 * (1 - left), abs=1e-6)


def test_refusals():
    with pytest.raises(AnalogVecError, match="doppler"):
        ideal_probabilities(ONE, qutip.basis(2, 0), 1.0, noise_from_table({"temperature": 10}))
    with pytest.raises(AnalogVecError, match="same qubits"):
        ideal_probabilities(ONE, qutip.basis(4, 0), 1.0)
    with pytest.raises(AnalogVecError, match="GB"):
        ideal_probabilities(
            qutip.qeye(2**16), qutip.basis(2**16, 0), 1.0, noise_from_table({"dephasing_rate": 1})
        )
