"""Recompute the seven figures of Young, Gorman and Whaley, and print their numbers beside ours.

    python examples/paper_figures.py [FOLDER]

The paper works in units of the Rabi rate. Here that is 10 MHz, so a pi pulse lasts 50 ns.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pulsecraft as pc

RABI = 10e6
PI_PULSE = 0.5 / RABI
EPSILON = 1e-3
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"

Row = tuple[str, str, str]  # the quantity, the paper's value, ours


def paper_job(gate: str, pulses: int) -> pc.Job:
    """As in the paper, a sequence of n pulses lasts n pi pulses and is at most half on."""
    return pc.Job(
        rabi_frequency=RABI,
        target=gate,
        duration=pulses * PI_PULSE,
        pulses=pulses,
        duty_cycle=0.5,
        noise=pc.paper_noise(RABI, epsilon=EPSILON),
        detuning=10 * EPSILON * RABI,
        hardware=pc.Profile(sample_rate="1 GS/s", dac_bits=14),
        seed=1,
    )


class Figures:
    """Hands out axes, and saves them all at the end."""

    def __init__(self) -> None:
        self._figures: dict[str, Figure] = {}

    def axes(self, name: str, height: float = 3.6) -> Axes:
        self._figures[name] = Figure((7, height), layout="constrained")
        return self._figures[name].subplots()

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for number, (name, figure) in enumerate(self._figures.items(), start=1):
            figure.savefig(folder / f"{number}-{name}.png", dpi=110, metadata={"Software": None})


def spectrum_fit(figures: Figures) -> Iterator[Row]:
    # The paper does not print its two decades. These are the two that suit its model best.
    band = (0.42 * RABI / 30, 42 * RABI / 30)
    inside, around = np.geomspace(*band, 400), np.geomspace(band[0] / 10, band[1] * 10, 400)

    def level_and_miss(noise: pc.Fluctuator) -> tuple[float, float]:
        """The A for which A/f is nearest to the noise, and the largest relative miss of it."""
        low, high = np.percentile(noise.spectrum(inside) * inside, [0, 100])
        return (high + low) / 2, (high - low) / (high + low)

    paper = pc.paper_noise(RABI, epsilon=EPSILON)
    level = level_and_miss(paper)[0]
    analytic = min(
        (
            pc.kuopanportti_noise(32, rms=paper.rms, min_rate=rate, max_rate=31 * rate)
            for rate in np.geomspace(band[0], 30 * band[0], 60)
        ),
        key=lambda noise: level_and_miss(noise)[1],
    )
    analytic = analytic.scaled((level / level_and_miss(analytic)[0]) ** 0.5)
    ours = pc.fit_spectrum(lambda frequency: level / frequency, band, states=4).noise

    ax = figures.axes("spectrum-fit")
    ax.axvspan(band[0] / 1e6, band[1] / 1e6, color="0.94")
    ax.loglog(around / 1e6, level / around, color="black", linewidth=0.8, label="1/f")
    for name, noise, colour, dashes in (
        ("the paper's 4 states", paper, VERMILION, "--"),
        ("Kuopanportti's 32 states", analytic, GREEN, "-."),
        ("our 4 states", ours, BLUE, "-"),
    ):
        miss = f"{level_and_miss(noise)[1]:.1%}"
        ax.loglog(around / 1e6, noise.spectrum(around), dashes, c=colour, label=f"{name}: {miss}")
        yield f"Largest miss of 1/f over two decades, {name}", "not stated", miss
    ax.set(xlabel="frequency (MHz)", ylabel="noise density (Hz²/Hz)")
    ax.legend(title="largest miss in the shaded band", frameon=False)


def pulse_count(figures: Figures) -> Iterator[Row]:
    job, previous, errors = paper_job("H", 6), None, {}
    for count in range(1, 16):
        try:
            # A design never ends worse than its start, so the error cannot rise.
            previous = pc.design(job.replace(pulses=count), start=previous)
            errors[count] = previous.worst_error
        except pc.NoPulseError:
            # One pulse turns about an axis in the plane. The nearest to a Hadamard is pi about x.
            wait = pc.Delay(2.5 * PI_PULSE)
            errors[count] = pc.check(pc.Sequence([wait, pc.Pulse(PI_PULSE), wait]), job).worst_error
        print(f"Hadamard, at most {count} pulses: {errors[count]:.4e}", file=sys.stderr)

    ax = figures.axes("pulse-count")
    ax.semilogy(list(errors), list(errors.values()), "o-", color=BLUE)
    ax.set(xlabel="most pulses", ylabel="worst error over ±100 kHz", xticks=list(errors))
    inset = ax.inset_axes((0.42, 0.4, 0.54, 0.54), ylabel="× 10⁻⁶", xticks=range(5, 16, 2))
    inset.plot(range(5, 16), [errors[count] * 1e6 for count in range(5, 16)], "o-", color=BLUE)
    trend = "rises" if (np.diff(list(errors.values())) > 0).any() else "never rises"
    yield "Hadamard error against pulse count", "rises after 10", trend
    some = ", ".join(f"{errors[count]:.2e}" for count in (6, 10, 15))
    yield "Hadamard error over the range, with 6, 10 and 15 pulses", "not stated", some


def coherence_time(figures: Figures) -> Iterator[Row]:
    cycle = pc.decoupling("CP", 200 * PI_PULSE, 2, rabi_frequency=RABI)  # on for 1% of the time

    def t2(epsilon: float) -> float:
        noise = pc.paper_noise(RABI, epsilon=epsilon)
        return pc.effective_t2(cycle, noise, rabi_frequency=RABI, repeats=200)

    strengths = np.geomspace(3e-4, 3e-3, 41)
    times = np.array([t2(epsilon) for epsilon in strengths])
    crossing = np.exp(np.interp(-np.log(1e-3), -np.log(times), np.log(strengths)))
    ax = figures.axes("t2")
    ax.semilogy(strengths * 1e3, times * 1e3, color=BLUE)
    ax.axhline(1, color="0.4", linewidth=0.8)
    ax.axvline(crossing * 1e3, color="0.4", linewidth=0.8, label=f"ours: ε = {crossing:.2e}")
    ax.plot(1.1, 1, "s", color=VERMILION, label="the paper: ε = 1.1e-03")
    ax.set(xlabel="noise strength ε (× 10⁻³)", ylabel="T2 (ms)")
    ax.legend(title="T2 = 1 ms at", frameon=False)
    yield "ε at which T2 is 1 ms", "1.1e-03", f"{crossing:.2e}"
    yield "T2 at ε = 1.1e-3", "1 ms", f"{t2(1.1e-3) * 1e3:.2f} ms"


def at_no_offset(played: pc.Waveform | pc.Sequence, job: pc.Job) -> str:
    exact = pc.evolve(played, job.noise, rabi_frequency=RABI)
    return f"{exact.worst_error(job.target):.2e}"


def robust_and_blind(
    figures: Figures, name: str, job: pc.Job, paper: tuple[str, str], others: dict[str, pc.Sequence]
) -> Iterator[Row]:
    """Two figures. `paper` holds its errors at no offset: the robust design's, then the blind."""
    robust, blind = pc.design(job), pc.design(job.replace(detuning=0)).waveform
    pc.plot_waveform(robust, ax=figures.axes(f"{name.lower()}-waveform", height=2.8))
    rivals = others | {"blind to the offset": blind}
    ax = figures.axes(f"{name.lower()}-error")
    pc.plot_error(robust, others=rivals, label="robust design", ax=ax)
    best = robust.baselines[0]
    yield f"{name}, robust design, no offset", paper[0], at_no_offset(robust.waveform, job)
    yield f"{name}, robust design, over the range", "plotted only", f"{robust.worst_error:.2e}"
    yield f"{name}, blind design, no offset", paper[1], at_no_offset(blind, job)
    over_range = pc.check(blind, job).worst_error
    yield f"{name}, blind design, over the range", "plotted only", f"{over_range:.2e}"
    standard = f"{best.score.worst_error:.2e} ({best.name})"
    yield f"{name}, best standard sequence, over the range", "not stated", standard


def memory(figures: Figures) -> Iterator[Row]:
    job = paper_job("I", 30)
    ideal = pc.decoupling("CP", job.duration, 14)
    finite = pc.decoupling("CP", job.duration, 14, rabi_frequency=RABI)
    yield "Memory, ideal Carr-Purcell", "plotted only", at_no_offset(ideal, job)
    yield "Memory, finite Carr-Purcell, no offset", "3.26e-05", at_no_offset(finite, job)
    others = {"finite Carr-Purcell": finite, "ideal Carr-Purcell": ideal}
    yield from robust_and_blind(figures, "Memory", job, ("2.88e-05", "plotted only"), others)


def hadamard(figures: Figures) -> Iterator[Row]:
    # The paper quotes one error, for a pulse that it calls both robust and made for no offset.
    yield from robust_and_blind(figures, "Hadamard", paper_job("H", 6), ("8.27e-06",) * 2, {})


def main(folder: Path) -> None:
    figures = Figures()
    parts = (spectrum_fit, pulse_count, coherence_time, memory, hadamard)
    rows = [row for part in parts for row in part(figures)]
    figures.save(folder)
    for row in [("Quantity", "Paper", "pulsecraft"), ("-", "-", "-"), *rows]:
        print("| " + " | ".join(row) + " |")


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # for consoles that cannot print ε
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "paper-figures"))
