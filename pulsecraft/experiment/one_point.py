"""Simulating one point of a sweep, at the cost of one."""

import logging

from pulsecraft.base.errors import log
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.result import Simulation
from pulsecraft.experiment.simulation.simulate import simulate
from pulsecraft.experiment.sweep import Sweep, value_at


def simulate_point(experiment: Experiment, point: int, detection: float = 0.0) -> Simulation:
    """With no notices: they are those of the whole sweep, and would name the wrong point."""

    def held(sweep: Sweep) -> Sweep:
        return sweep.replace(start=value_at(sweep, point), step=0.0, points=1)

    def is_shown(_record: logging.LogRecord) -> bool:
        return False

    delays = {n: held(d) if isinstance(d, Sweep) else d for n, d in experiment.delays.items()}
    pulses = {}
    for name, pulse in experiment.pulses.items():
        changes = {key: held(value) for key, value in pulse if isinstance(value, Sweep)}
        # Copied unchecked, since a pulse that is swept from nothing may have no length here.
        pulses[name] = pulse.model_copy(update=changes)
    alone = experiment.model_copy(
        update={"delays": delays, "pulses": pulses, "detection": detection}
    )
    log.addFilter(is_shown)
    try:
        return simulate(alone)
    finally:
        log.removeFilter(is_shown)
