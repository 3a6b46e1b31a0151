"""The boxes at the top of the report, and the small print under them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsecraft.noise.peak import unconverged
from pulsecraft.report.drive_plot import USUAL_DRIVE_ERROR, scan_drives
from pulsecraft.report.look import objective_name
from pulsecraft.report.subject import Subject, name_of
from pulsecraft.report.tables import has_gate, noise_line, show
from pulsecraft.scoring.gain import is_worse
from pulsecraft.scoring.result import (
    UNRESOLVED,
    Design,
    compare_scores,
    counted,
    minimised_error,
    place_in_words,
    unchecked_in_words,
)


class Finding(NamedTuple):
    """One box of the verdict."""

    title: str
    value: str
    detail: str
    is_bad: bool = False


def verdict(design: Design, subject: Subject) -> Iterator[Finding]:
    """The boxes at the top of the page. The first is the error that the job minimises."""
    yield _error(design)
    yield _drive(subject)
    yield _gain(design)
    yield _limits(design)
    if check := design.cross_check:
        detail = (
            f"average error {check.qutip_error:.3e} ± {check.standard_error:.1e} from "
            f"{counted(check.trajectories, 'trajectory', 'trajectories')}, "
            f"against a claim of {check.claimed_error:.3e}"
        )
        yield Finding("QuTiP", check.verdict, detail, not check.agrees)


def _error(design: Design) -> Finding:
    score, ensemble = design.score, design.job.ensemble
    place = place_in_words(score.worst_at)
    if ensemble.minimises_mean and score.mean_error is not None:
        title, error, bound = "Mean error", score.mean_error, "about"
        details = ["over the spins", f"worst error {score.worst_error:.3e}, at {place}"]
    else:
        title, error, bound = "Worst error", score.worst_error, "at least"
        details = [f"at {place}"]
        if score.mean_error is not None and (ensemble.total_width or ensemble.amplitude_error):
            details.append(f"mean over the spins {score.mean_error:.3e}")
        if has_gate(design.job):
            details.append(f"average over initial states {score.average_error:.3e}")
    if score.noise_doubt:
        doubt = f"{'; '.join(details)}. But {unconverged(score.noise_doubt)}"
        return Finding(title, f"about {error:.1e}", doubt, True)
    if score.is_resolved:
        return Finding(title, f"{error:.3e}", "; ".join(details))
    return Finding(title, f"{bound} {error:.3e}", f"{'; '.join(details)}. But {UNRESOLVED}", True)


def _drive(subject: Subject) -> Finding:
    ensemble, percent = subject.job.ensemble, f"{USUAL_DRIVE_ERROR:.0%}"
    fewest = 41 if subject.affordable_points > 40 else 5
    found = scan_drives(subject, USUAL_DRIVE_ERROR * np.array([-1, 1]), fewest)
    kind, bound = ("mean", "about ") if ensemble.minimises_mean else ("worst", "at least ")
    weak, strong = (f"{error:.1e}" for error in found.errors)
    detail = f"{kind} error: {weak} if it is {percent} weak, {strong} if it is {percent} strong"
    if ensemble.amplitude_error < USUAL_DRIVE_ERROR:
        asked = f"±{100 * ensemble.amplitude_error:.3g}%" if ensemble.amplitude_error else "none"
        detail += f"; the job allows for {asked}"
    value = f"{'' if found.is_resolved else bound}{found.errors.max():.1e}"
    return Finding(f"Drive off by {percent}", value, detail)


def _gain(design: Design) -> Finding:
    if not design.baselines:
        return Finding("Gain", "none to state", "there is no standard sequence to compare with")
    best = design.baselines[0]
    errors = [minimised_error(each.score, design.job) for each in (design, best)]
    words, link = compare_scores(design.score, best.score, design.job)
    detail = f"{link} {best.name}, the best standard sequence, "
    detail += f"whose {objective_name(design.job)} is {errors[1]:.3e}"
    return Finding("Gain", words, detail, is_worse(*errors))


def _limits(design: Design) -> Finding:
    faults, unchecked = design.score.violations, design.score.unchecked
    detail = f"duty cycle {design.waveform.duty_cycle:.3f} of {design.job.duty_cycle:g} allowed"
    if unchecked:
        detail = f"not checked: {unchecked_in_words(unchecked)}; {detail}"
    if faults:
        return Finding("Limits", f"{len(faults)} violated", detail, True)
    if unchecked:
        return Finding("Limits", f"{len(unchecked)} not checked", detail)
    return Finding("Limits", "all met", detail)


def notes(design: Design) -> Iterator[str]:
    """The small print under the verdict."""
    yield f"Noise: {noise_line(design.job.noise)}"
    if design.ending:
        yield f"Search: {design.ending}"
    if design.baselines:
        own, standard = design.waveform.duration, design.baselines[0].waveform.duration
        if not math.isclose(own, standard):
            yield (
                f"{name_of(design).capitalize()} is scored over its own {show(own, 's')}, and the "
                f"standard sequences over the job's {show(standard, 's')}."
            )
