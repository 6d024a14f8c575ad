import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

from analog_vec.errors import AnalogVecError
from analog_vec.operators.channels import kraus_channel, lindblad_channel, named_channel
from analog_vec.operators.open_system import (
    block_encoded_operator,
    exact_operator,
    lindblad_operator,
)
from analog_vec.operators.pauli import PauliSum

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
H = PauliSum.parse(["X0", "0.7 Y1", "0.5 Z0", "-1 Z0 Z1", "0.4 X1 Y2"], 3)
OPERATOR = PauliSum.parse("Z0", 3)


@pytest.mark.parametrize(
    ("kind", "p", "image", "rate"),
    [
        ("bit_flip", 0.1, 0.8 * Z, 0.32),
        ("amplitude_damping", 0.3, 0.7 * Z + 0.3 * np.eye(2), 0.29),
        ("depolarizing", 0.3, 0.6 * Z, 0.09),
        ("phase_flip", 0.2, Z, 0.5),
        ("bit_flip", 1.0, -Z, 1.0),
        ("bit_flip", 0.5, 0 * Z, 0.0),
    ],
)
def test_named_channels_on_z(kind, p, image, rate):
    arguments = PauliSum(1, {}), PauliSum.parse("Z0", 1), 0.0, [named_channel(kind, 0, p)]
    assert np.allclose(exact_operator(*arguments), image)
    state, success = block_encoded_operator(*arguments)
    assert success == pytest.approx(rate)
    assert np.allclose(state * np.linalg.norm(image) / np.sqrt(2), image)


def test_layers_run_backwards():
    x_gate, damping = PauliSum.parse("X0", 1), named_channel("amplitude_damping", 0, 0.3)
    found = exact_operator(x_gate, PauliSum.parse("Z0", 1), np.pi / 2, [damping])
    assert np.allclose(found, -0.7 * Z + 0.3 * np.eye(2))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([(1,), (0, 1), (2, 0)]), st.integers(1, 16), st.integers(0, 999))
def test_random_channels_match_their_adjoint(sites, rank, seed):
    rank = min(rank, 4 ** len(sites))
    random = qutip.rand_super_bcsz([2] * len(sites), rank=rank, seed=seed)
    channel = kraus_channel(random, sites)
    kraus = [qutip.expand_operator(k, [2] * 3, list(sites)) for k in qutip.to_kraus(random)]
    unitary, right = (-0.35j * H.to_qobj()).expm(), OPERATOR.to_qobj()
    for _ in range(2):
        right = unitary.dag() * sum(k.dag() * right * k for k in kraus) * unitary
    assert np.allclose(exact_operator(H, OPERATOR, 0.7, [channel], 2), right.full(), atol=1e-7)

    environment = int(np.ceil(np.log2(rank)))
    dilation = channel.dilation()
    assert np.allclose(dilation @ dilation.conj().T, np.eye(2 ** (len(sites) + environment)))
    state, rate = block_encoded_operator(H, OPERATOR, 0.7, [channel], 2)
    assert np.allclose(state * np.sqrt(rate * 4**environment), right.full(), atol=1e-7)


def test_redundant_kraus_operators_need_no_larger_dilation():
    assert kraus_channel([0.5 * np.eye(2), 0.5 * X, 0.5 * X, 0.5j * X], [0]).environment() == 1


@pytest.mark.parametrize("time", [1.0, -0.8])
def test_layers_converge_to_the_lindblad_equation(time):
    channels = [
        lindblad_channel([qutip.destroy(2), "Y"], [0.4, 0.1], [0]),
        lindblad_channel([np.kron(X + 1j * Z, [[0, 1], [0, 0]])], [0.2], [2, 1]),
    ]
    limit = lindblad_operator(H, OPERATOR, time, channels)
    errors = [
        abs(exact_operator(H, OPERATOR, time, channels, n) - limit).max() for n in (4, 16, 64)
    ]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 0.01


def test_the_adjoint_equation_gives_the_expectations_of_the_forward_one():
    state = qutip.rand_dm([2] * 3, seed=1)
    jump = qutip.expand_operator(qutip.destroy(2), [2] * 3, 1) * np.sqrt(0.4)
    forward = qutip.mesolve(H.to_qobj(), state, [0, 1], [jump], e_ops=[OPERATOR.to_qobj()])
    evolved = lindblad_operator(H, OPERATOR, 1, [lindblad_channel([qutip.destroy(2)], [0.4], [1])])
    assert np.trace(evolved @ state.full()) == pytest.approx(forward.expect[0][-1], abs=1e-5)


def test_what_is_no_channel_is_refused():
    with pytest.raises(AnalogVecError, match="preserve the trace"):
        kraus_channel([0.9 * X], [0])
    with pytest.raises(AnalogVecError, match="from 0 to 1"):
        named_channel("bit_flip", 0, 1.1)
    with pytest.raises(AnalogVecError, match="completely positive"):
        kraus_channel(qutip.liouvillian(qutip.sigmax(), [qutip.sigmaz()]), [0])
