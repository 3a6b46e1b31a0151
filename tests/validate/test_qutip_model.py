import numpy as np
import pytest
import qutip

import pulsecraft as pc
from tests.reference import replay
from tests.validate.cases import FLIP, PAPER, QUIET, RABI, XY4, design_of, peaks, pulses, telegraph

UNEVEN = pc.Sequence([pc.Pulse(31e-9, 0.8, 0.5), pc.Delay(9e-9), pc.Pulse(44e-9, 0.5, 2.6)])


def gate_error(model):
    channel = qutip.propagator(model.hamiltonian, model.times, model.c_ops, options=model.options)
    return 1 - qutip.average_gate_fidelity(channel[-1], model.target)


@pytest.mark.parametrize(
    "hardware",
    [
        {},
        {
            "resonator": pc.Resonator(bandwidth=1e8, detuning=7e6),
            "amplifier": pc.Amplifier(model="saleh", drive=0.4, gate_lead=5e-9),
            "intermediate_frequency": 1.1e8,
        },
    ],
)
def test_qutip_reproduces_the_claim(hardware):
    design = design_of(
        UNEVEN, QUIET.with_t1(1e-6), "H", hardware, detuning=1e6, amplitude_error=0.1
    )
    offset, drive = design.score.average_at
    model = pc.to_qutip(design, detuning=offset, amplitude_error=drive)
    assert gate_error(model) == pytest.approx(design.average_error, rel=1e-5)


def test_pulses_that_differ_by_a_few_nanoseconds_keep_their_own_lengths():
    close = pc.Sequence([pc.Pulse(12e-9), pc.Delay(5e-9), pc.Pulse(19e-9, 1, 2.0)])
    design = design_of(close, QUIET, "H")
    assert gate_error(pc.to_qutip(design)) == pytest.approx(design.average_error, rel=1e-5)


def test_a_small_error_survives_the_solver():
    design = design_of(XY4, QUIET, detuning=3e4)
    assert design.average_error < 1e-9
    model = pc.to_qutip(design, detuning=design.score.average_at[0])
    assert gate_error(model) == pytest.approx(design.average_error, rel=5e-3)


def test_a_short_pulse_after_a_long_wait_is_not_skipped():
    model = pc.to_qutip(design_of(pc.Delay(1e-3) + pulses([0]) + pc.Delay(1e-4), QUIET, FLIP))
    ends = [0, model.times[-1]]
    final = qutip.mesolve(model.hamiltonian, model.initial, ends, options=model.options).final_state
    assert qutip.fidelity(final, model.target) == pytest.approx(1, abs=1e-8)


def test_a_state_transfer_gives_its_two_kets():
    transfer = pc.StateTransfer([1, 2, -1], [0, -1, 1])
    model = pc.to_qutip(design_of(UNEVEN, QUIET, transfer))
    paulis = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    assert qutip.expect(paulis, model.initial) == pytest.approx(transfer.initial)
    assert qutip.expect(paulis, model.target) == pytest.approx(transfer.final)


def test_trajectories_average_to_the_exact_error():
    noise = telegraph(4e6, 3e7)
    design = design_of(pc.Sequence([pc.Pulse(50e-9)]), noise, "X")
    errors = [gate_error(pc.to_qutip(design, noise_seed=seed)) for seed in range(100)]
    matrix, _ = replay([(1 + 0j, 50e-9)], noise, RABI)
    exact = 0.5 - np.sum(matrix * design.job.target.rotation) / 6
    assert np.mean(errors) == pytest.approx(exact, abs=3 * np.std(errors) / 10)
    assert np.std(errors) < 0.5 * exact


@pytest.mark.parametrize("options", [{"detuning": "3 ns"}, {"noise_seed": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(pc.InputError, match=next(iter(options))):
        pc.to_qutip(design_of(XY4, PAPER), **options)


def test_a_seed_draws_the_peaks_and_their_absence_is_mentioned(caplog):
    design = design_of(pc.Sequence([pc.Pulse(50e-9)]), peaks((8e6, 3e6, 1e6), (0, 0, 1e6)), "X")
    errors = [gate_error(pc.to_qutip(design, noise_seed=seed)) for seed in range(60)]
    assert np.mean(errors) == pytest.approx(design.average_error, rel=0.35)
    assert not caplog.text
    assert gate_error(pc.to_qutip(design)) < 1e-9
    assert "leaves out the noise's peaks" in caplog.text
