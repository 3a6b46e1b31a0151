"""What simulating an experiment gives."""

from dataclasses import dataclass

import numpy as np

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.sweep import value_at


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The predicted signal of an experiment, as `simulate` returns it.

    Args:
        experiment: What was simulated.
        signal: For each point, Mx + iMy at ``"detect"``, times the resonator's gain, averaged over
            the spins and over the phase cycle. A perfect X90 gives -i.
        echo_times: Even times across the detection window, in seconds from ``"detect"``. Without a
            window there is only 0.
        echo: The signal at those times, in a row for each point. It is NaN where the receiver is
            blind: before the last pulse has rung down, and once a later pulse has begun. If
            ``"detect"`` itself falls in the ring-down, only time 0 has a value.
        notes: What the model leaves out, and what it changed to play the experiment.

    Examples:
        >>> result = pc.simulate(pc.load_experiment("examples/experiments/hahn-decay.toml"))
        >>> result.signal.shape, result.echo.shape
        ((100,), (100, 129))
    """

    experiment: Experiment
    signal: Samples
    echo_times: Array
    echo: Samples
    notes: tuple[str, ...] = ()

    @property
    def sweeps(self) -> dict[str, Array]:
        """What each sweep asks for at each point, in SI units, by its key: ``"delay.tau"``."""
        return {
            key: np.array([value_at(sweep, point) for point in range(sweep.points)])
            for key, sweep in self.experiment.sweeps.items()
        }

    def __repr__(self) -> str:
        sizes, steps = abs(self.signal), self.experiment.steps
        return (
            f"Simulation(points={len(sizes)}, steps={steps}, "
            f"|signal| from {sizes.min():.4f} to {sizes.max():.4f})"
        )
