"""Signals against closed forms, a replay of the flat samples, EasySpin and QuTiP."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pulsecraft as pc
from pulsecraft.experiment.simulation import simulate as simulating
from tests.experiment import replay
from tests.experiment.replay import experiment
from tests.reference import phase_variance

EXAMPLES = Path(__file__).parents[2] / "examples" / "experiments"
HALF, PI, PI_Y = {"duration": 1e-8}, {"duration": 2e-8}, {"duration": 2e-8, "phase": "90 deg"}
TWO_STEPS = {"phase_cycle": [0, np.pi], "receiver": [0, np.pi]}
LINE = pc.LineShape([-40e6, -5e6, 10e6, 30e6], [0, 1, 0.4, 0.2])
RESONATOR = {"resonator": {"bandwidth": 100e6, "detuning": 8e6}}
NOISE = pc.Fluctuator([-4e5, 1e5, 5e5], [[0, 1e6, 2e5], [1e6, 0, 3e6], [2e5, 3e6, 0]], 2e-5, 1e-5)
XY4 = ["t", "x", "2 * t", "y", "2 * t", "x", "2 * t", "y", "t"]


def signal(*arguments, **fields):
    return pc.simulate(experiment(*arguments, **fields)).signal


def test_a_perfect_x90_gives_minus_i_and_a_spin_above_the_carrier_turns_forward():
    assert signal(["a", "detect"], {"a": HALF}) == pytest.approx([-1j])
    early, late = (signal(["a", t, "detect"], {"a": HALF}, lines=[1e6]) for t in (0, "250 ns"))
    assert late / early == pytest.approx([1j])


def test_rabi_nutation_decays_as_the_sinc_of_the_drive_error():
    sweep = pc.Sweep(start=0, step="37 ns", points=30)
    found = signal(["a", "detect"], {"a": {"duration": sweep}}, amplitude_error=0.2)
    angles = 2 * np.pi * 25e6 * 37e-9 * np.arange(30)
    assert found == pytest.approx(-1j * np.sin(angles) * np.sinc(0.2 * angles / np.pi), abs=1e-5)


def test_inversion_recovery_waits_30_ms_on_a_wide_line():
    sequence = ["pi", "wait", "half", "300 ns", "pi", "305 ns", "detect"]
    found = signal(
        sequence,
        {"half": HALF | TWO_STEPS, "pi": PI},
        delays={"wait": pc.Sweep(start="1 ms", step="14.5 ms", points=3)},
        noise=pc.relaxation_noise(t1="10 ms", t2="5 us"),
        lineshape=LINE,
    )
    assert (found[2] - found[1]) / (found[1] - found[0]) == pytest.approx(np.exp(-1.45), abs=1e-5)
    assert abs(found[2]) > 0.2


@pytest.mark.parametrize("name", ["hahn-decay", "deer"])
def test_the_examples_agree_with_the_replay(name):
    whole = pc.load_experiment(EXAMPLES / f"{name}.toml")
    # At shorter delays, so that the replay's grid can be coarse.
    delays = {"tau": "150 ns", "tau1": "100 ns", "tau2": "300 ns", "t": "60 ns"}
    pulses = {
        k: p.replace(phase_cycle=p.phase_cycle[:2], receiver=p.receiver[:2])
        for k, p in whole.pulses.items()
    }
    one = whole.replace(delays=delays, pulses=pulses, noise=None)
    assert pc.simulate(one).signal[0] == pytest.approx(replay.signal(one, count=300), abs=2e-4)


def test_delays_of_10_us_on_the_nitroxide_show_no_false_echo():
    line = pc.load_lineshape(EXAMPLES.parent / "esr" / "nitroxide.csv")
    late = {"t": pc.Sweep(start="10.2 us", step="97 ns", points=100)}
    pulses = {"a": HALF, "b": PI}
    assert abs(signal(["a", "t", "detect"], pulses, delays=late, lineshape=line)).max() < 1e-5
    echo = ["a", "10 us", "b", "t", "detect"]
    assert abs(signal(echo, pulses, delays=late, lineshape=line)).max() < 2e-5
    true = experiment(echo, pulses, delays={"t": "10.005 us"}, lineshape=line)
    assert abs(expected := replay.signal(true, count=13_000)) > 0.2
    assert pc.simulate(true).signal[0] == pytest.approx(expected, abs=2e-5)


def test_the_echo_has_the_replays_shape_and_is_blank_while_the_resonator_rings():
    hahn = experiment(
        ["a", "60 ns", "b", "65 ns", "detect", "30 ns", "b"],
        {"a": HALF | TWO_STEPS, "b": PI},
        RESONATOR,
        lineshape=LINE,
        detection="100 ns",
    )
    result = pc.simulate(hahn)
    assert result.echo_times == pytest.approx(np.arange(-50, 51) * 1e-9)
    assert np.flatnonzero(np.isfinite(result.echo[0]))[[0, -1]].tolist() == [50 - 39, 50 + 30]
    for later in (-39, -12, 0, 30):
        expected = replay.signal(hahn, count=280, cuts=2, later=later)
        assert result.echo[0, 50 + later] == pytest.approx(expected, abs=1e-4)


def test_a_noisy_echo_has_the_replays_shape():
    train = pc.Repeat(repeat=3, sequence=["200 ns", "b", "200 ns"])
    cpmg = experiment(
        ["a", train, "detect"], {"a": HALF, "b": PI_Y}, noise=NOISE, lines=[3e6], detection=2e-7
    )
    expected = [replay.signal(cpmg, later=later) for later in (-100, 0, 100)]
    assert pc.simulate(cpmg).echo[0, ::100] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("hardware", "frequency"),
    [
        ({}, 0),
        ({"dac_bits": 5, "intermediate_frequency": 125e6}, 0),
        ({"dac_bits": 5, "amplifier": {"model": "rapp"}}, 3.7e6),
        (RESONATOR, 0),
    ],
)
def test_one_spin_in_noise_agrees_with_the_replay_through_nested_repeats(hardware, frequency):
    """The gaps are shorter than the ring-down."""
    inner = pc.Repeat(repeat=2, sequence=XY4)
    train = experiment(
        ["a", pc.Repeat(repeat=4, sequence=[inner, "103 ns"]), "7 ns", "detect"],
        {"a": HALF, "x": PI | {"phase_cycle": [0, 0.02]}, "y": PI_Y},
        hardware,
        delays={"t": "3 ns"},
        noise=NOISE,
        lines=[2e6],
    )
    shifted = {name: pulse.replace(frequency=frequency) for name, pulse in train.pulses.items()}
    train = train.replace(pulses=shifted)
    expected = replay.signal(train, cuts=3 if "resonator" in hardware else 1)
    assert abs(expected) > 0.2
    assert pc.simulate(train).signal[0] == pytest.approx(expected, abs=3e-5)


@pytest.mark.parametrize("other", [3.21e6, -5e6])
def test_pulses_that_never_round_alike_are_simulated_unrounded_and_say_so(other, monkeypatch):
    monkeypatch.setattr(simulating, "_MOST_ROUNDED_SEGMENTS", 0)
    pulses = {"a": HALF, "x": PI | {"frequency": 3.21e6}, "y": PI_Y | {"frequency": other}}
    train = experiment(
        ["a", pc.Repeat(repeat=6, sequence=XY4), "11 ns", "detect"],
        pulses,
        RESONATOR | {"intermediate_frequency": 101.3e6, "dac_bits": 24},
        delays={"t": "4 ns"},
        lines=[2e6],
    )
    result = pc.simulate(train)
    assert "unrounded" in result.notes[-1]
    assert result.signal[0] == pytest.approx(replay.signal(train, cuts=3), abs=3e-5)


@pytest.mark.parametrize(
    ("spins", "count", "drives"),
    [
        ({"lines": [-2.16e6, 0, 2.16e6], "detuning": 1e5}, 700, 1),
        ({"lineshape": pc.LineShape([-2e6, 0, 3e6], [0, 1, 0])}, 1500, 1),
        ({"lines": [4e6], "amplitude_error": 0.2}, 1, 150),
    ],
)
def test_a_long_train_is_resolved_over_the_line_and_the_drive_error(spins, count, drives):
    train = experiment(
        ["a", pc.Repeat(repeat=100, sequence=XY4), "detect"],
        {"a": HALF, "x": PI, "y": PI_Y},
        delays={"t": "231 ns"},
        **spins,
    )
    expected = replay.signal(train, count=count, drives=drives)
    assert pc.simulate(train).signal[0] == pytest.approx(expected, abs=5e-5)


def test_a_billion_repeats_decay_with_t2():
    train = ["a", pc.Repeat(repeat=10**9, sequence=["40 ns", "x", "40 ns"]), "detect"]
    found = signal(train, {"a": HALF, "x": PI_Y}, noise=pc.relaxation_noise(t2="100 s"))
    assert found == pytest.approx([-1j / np.e], abs=1e-5)


ELEMENTS = st.sampled_from(["a", "b", "c", 0, "3 ns", "41 ns", "170 ns"])
BLOCKS = st.builds(
    pc.Repeat, repeat=st.integers(0, 4), sequence=st.lists(ELEMENTS, min_size=1, max_size=3)
)


@settings(max_examples=10)
@given(st.lists(ELEMENTS | BLOCKS, max_size=6), st.booleans(), st.sampled_from([0, 0.1]))
def test_any_sequence_agrees_with_the_replay(middle, has_resonator, drive_error):
    chirp = pc.Chirp(duration="16 ns", sweep=[-3e7, 3e7])
    pulses = {"a": HALF | TWO_STEPS, "b": PI | {"frequency": -1e7}, "c": chirp}
    hardware = {"resonator": {"bandwidth": 400e6}} if has_resonator else {}
    any_one = experiment(
        ["a", *middle, "detect"], pulses, hardware, lineshape=LINE, amplitude_error=drive_error
    )
    drives = 7 if drive_error else 1
    expected = replay.signal(any_one, count=420, drives=drives)
    assert pc.simulate(any_one).signal[0] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("echo", "offset"), [("hahn", -19e6), ("stimulated", 7e6)])
def test_echoes_agree_with_easyspins_spidyan(echo, offset):
    pytest.importorskip("pyeasyspin")
    from tests.experiment.spidyan import spidyan_signal

    middle = ["b"] if echo == "hahn" else ["c", "130 ns", "d"]
    pulses = {"a": HALF | TWO_STEPS, "b": PI, "c": HALF, "d": HALF | TWO_STEPS}
    ours = experiment(["a", "50 ns", *middle, "60 ns", "detect"], pulses, lines=[offset])
    # spidyan's error is linear in its time step, so two steps remove it.
    expected = 2 * spidyan_signal(ours, offset, 2e-11) - spidyan_signal(ours, offset, 4e-11)
    assert abs(expected) > 0.1
    assert pc.simulate(ours).signal[0] == pytest.approx(expected, abs=2e-3)


def test_a_noisy_echo_agrees_with_qutips_trajectories():
    import qutip

    shift, rate, count, edges = 0.2, 1.0, 250, [0, 0.01, 1.01, 1.03, 2.03]  # in MHz and µs
    random, ends = np.random.default_rng(0), []
    x, z, raising = qutip.sigmax().to("dense"), qutip.sigmaz().to("dense"), 2 * qutip.sigmap()
    for _ in range(count):
        jumps, sign = random.exponential(1 / rate, 20).cumsum(), random.choice([-1, 1])
        state = qutip.basis(2, 0)
        for start, stop in pairwise(sorted([*edges, *jumps[jumps < edges[-1]]])):
            offset = 1 + sign * shift * (-1) ** np.count_nonzero(jumps <= start)
            drive = 25 * (np.searchsorted(edges, start, "right") % 2)
            state = (-1j * np.pi * (stop - start) * (offset * z + drive * x)).expm() @ state
        ends.append(qutip.expect(raising, state))
    hahn = experiment(
        ["a", "1 us", "b", "1 us", "detect"],
        {"a": HALF, "b": PI},
        noise=pc.telegraph_noise(shift * 1e6, rate * 1e6),
        lines=[1e6],
    )
    assert 0.3 < abs(np.mean(ends)) < 0.7
    assert abs(pc.simulate(hahn).signal[0] - np.mean(ends)) < 3 * np.std(ends) / np.sqrt(count)


def test_what_cannot_be_played_is_refused_with_its_point():
    shrinking = {"t": pc.Sweep(start="20 ns", step="-10 ns", points=5)}
    with pytest.raises(pc.InputError, match=r"'t - 1 ns' is negative at point 2: -1 ns"):
        signal(["a", "t - 1 ns", "detect"], {"a": HALF}, delays=shrinking)
    growing = HALF | {"amplitude": pc.Sweep(start=0, step=0.3, points=5)}
    with pytest.raises(pc.InputError, match=r"pulse.a: reaches 1.2 of full scale at point 4"):
        signal(["a", "detect"], {"a": growing})
    with pytest.raises(pc.InputError, match=r"pulse.a.optimize: .*compile"):
        signal(["a", "detect"], {"a": HALF | {"optimize": True}})
    train = pc.Repeat(repeat=10**6, sequence=["1 us", "a"])
    with pytest.raises(pc.InputError, match="past the limits"):
        signal([train, "detect"], {"a": HALF}, lineshape=LINE)


def test_a_time_off_the_grid_is_rounded_with_a_notice(caplog):
    found = signal(["a", "250.3 ns", "detect"], {"a": {"duration": "9.8 ns"}}, lines=[1e6])
    assert found == signal(["a", "250 ns", "detect"], {"a": HALF}, lines=[1e6])
    assert "9.8 ns is played as 10 ns" in caplog.text
    assert "250.3 ns is played as 250 ns" in caplog.text


def test_the_frame_has_a_row_for_each_point():
    sweep = {"a": HALF | {"amplitude": pc.Sweep(start=0, step="50 %", points=3)}}
    frame = pc.to_frame(pc.simulate(experiment(["a", "detect"], sweep)))
    assert list(frame) == ["point", "pulse.a.amplitude", "signal_real", "signal_imaginary"]
    assert frame["signal_imaginary"].tolist() == pytest.approx([0, -(0.5**0.5), -1], abs=1e-4)


def test_a_sweep_across_a_nuclear_line_dips_as_gaussian_noise_does():
    noise, instant = pc.peak_noise("500 kHz", "5 kHz", "15 kHz"), {"duration": 1e-9}
    found = signal(
        ["open", {"repeat": 8, "sequence": ["t", "y", "t"]}, "detect"],
        {"open": instant | {"amplitude": 0.5}, "y": instant | {"phase": "90 deg"}},
        delays={"t": pc.Sweep(start="400 ns", step="50 ns", points=5)},
        noise=noise,
        rabi_frequency="500 MHz",
    )
    times = 8 * (2 * np.linspace(400e-9, 600e-9, 5) + 1e-9)
    variances = np.array([phase_variance(noise.peaks[0], 8, time) for time in times])
    assert found == pytest.approx(-1j * np.exp(-variances / 2), abs=5e-4)
    assert abs(found[2]) < 0.92 < abs(found[0])


def test_a_large_state_taken_turn_by_turn_agrees_with_the_kernel():
    noise = NOISE.with_peaks([pc.Peak("2 MHz", "50 kHz", "150 kHz")])
    found = signal(
        ["open", {"repeat": 3, "sequence": XY4}, "detect"],
        {"open": HALF, "x": PI, "y": PI_Y},
        delays={"t": "100 ns"},
        noise=noise,
        lines=[3e6],
    )
    wait, x, y = pc.Delay(1e-7), pc.Pulse(2e-8), pc.Pulse(2e-8, phase=np.pi / 2)
    train = pc.Sequence([pc.Pulse(1e-8)]) + pc.Sequence([wait, x, wait, wait, y, wait]) * 6
    exact = pc.evolve(train, noise, rabi_frequency=25e6, detuning=3e6)
    assert found == pytest.approx([(exact.matrix[:, 2] + exact.shift) @ [1, 1j, 0]], abs=2e-5)
