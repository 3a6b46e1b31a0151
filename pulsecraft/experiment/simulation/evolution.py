"""Many spins through the stages of a shot, with the noise's whole state carried along."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base.arrays import Array, Samples
from pulsecraft.dynamics.interface import square
from pulsecraft.dynamics.kernels import kernel_for
from pulsecraft.experiment.experiment import Experiment
from pulsecraft.experiment.simulation.field import Drive, Free, Power, Stage, Turn
from pulsecraft.noise.fluctuator import Fluctuator

_KEPT_BYTES = 64_000_000
_FAINT = 1e-10
_LARGE_STATE = 30  # entries, from which one map for all spins and a turn for each is cheaper
_PER_STAGE = 4  # what a map costs to apply to a state, beside one column of a product of maps
# By the samples that each has dephased for: the state of every spin, as (spin, component).
Pathways = dict[int, Samples]


class Store:
    """Arrays that were made before, of which the longest unused go when they take too much room."""

    def __init__(self) -> None:
        self._arrays: OrderedDict[object, NDArray] = OrderedDict()
        self._bytes = 0

    def get(self, key: object, make: Callable[[], NDArray]) -> NDArray:
        if key in self._arrays:
            self._arrays.move_to_end(key)
            return self._arrays[key]
        array = self._arrays[key] = make()
        self._bytes += array.nbytes + 500
        while self._bytes > _KEPT_BYTES and len(self._arrays) > 1:
            self._bytes -= self._arrays.popitem(last=False)[1].nbytes + 500
        return array

    def clear(self) -> None:
        self._arrays.clear()
        self._bytes = 0


class Dynamics:
    """What all spins share. A state is the kernel's whole one, and then a 1 for T1 to act on."""

    def __init__(self, experiment: Experiment, noise: Fluctuator) -> None:
        self.noise, self.rabi_frequency = noise, experiment.rabi_frequency
        self.rate, self.store = experiment.hardware.rate, Store()
        self._on_resonance = kernel_for(self.noise, 0.0, self.rabi_frequency)
        self.size = len(self.free(0))
        x = np.arange(0, self.size - 1, 3)
        # A rotation about z is these, weighted by its cosine, by its sine, and by 1.
        self.turning = np.zeros((3, self.size, self.size))
        self.turning[0, x, x] = self.turning[0, x + 1, x + 1] = self.turning[1, x + 1, x] = 1
        self.turning[1, x, x + 1] = -1
        self.turning[2] = np.eye(self.size) - self.turning[0]

    def free(self, length: int) -> Array:
        """The map of `length` samples with no field and no offset, which commutes with both."""
        table = np.array([[0], [0], [length / self.rate], [0]], float)
        return self.store.get(length, lambda: square(self._on_resonance.propagate(table, True))[0])


class Spins:
    """Each of the ascending `offsets` (Hz) at each of the `drive_errors`, which run fastest."""

    def __init__(self, dynamics: Dynamics, offsets: Array, drive_errors: Array) -> None:
        self._dynamics, self.offsets = dynamics, offsets
        self._rabi = dynamics.rabi_frequency * (1 + drive_errors)
        self._each = np.repeat(offsets, len(drive_errors))

    def map(self, stage: Stage) -> Array:
        """The matrix of a stage for each spin."""
        return self._dynamics.store.get((self, stage), lambda: self._map(stage))

    def product(self, stages: tuple[Stage, ...]) -> Array:
        total = self.map(stages[0])
        for stage in stages[1:]:
            total = self.map(stage) @ total
        return total

    def _map(self, stage: Stage) -> Array:
        dynamics = self._dynamics
        if isinstance(stage, Drive):
            return self._driven(stage)
        if isinstance(stage, Power):
            if stage.count == 1:
                return self.product(stage.stages)
            return np.linalg.matrix_power(self.map(Power(stage.stages, 1)), stage.count)
        if isinstance(stage, Turn):
            parts, angles = dynamics.turning, np.array([stage.angle])
        else:
            parts = dynamics.turning @ dynamics.free(stage.length)
            angles = self._angles(stage.length)
        factors = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])
        return (factors @ parts.reshape(3, -1)).reshape(-1, *parts.shape[1:])

    def _driven(self, drive: Drive) -> Array:
        """A pulse is short, so its map is smooth on a fine grid, and is interpolated there."""
        low, high = self.offsets[[0, -1]]
        phase = math.pi * (high - low) * drive.length / self._dynamics.rate
        count = math.ceil(phase + 7 * phase ** (1 / 3) + 5)  # Chebyshev nodes, for about 1e-11
        if 1.5 * count > len(self.offsets) or low == high:
            return self._propagated(drive, self.offsets)
        nodes, to_series = _chebyshev(count)
        maps = self._propagated(drive, (low + high + (high - low) * nodes) / 2)
        places = (2 * self.offsets - low - high) / (high - low)
        terms = np.polynomial.chebyshev.chebvander(places, count - 1)
        return (terms @ (to_series @ maps.reshape(count, -1))).reshape(-1, *maps.shape[1:])

    def _propagated(self, drive: Drive, offsets: Array) -> Array:
        kernel = kernel_for(self._dynamics.noise, offsets[:, None], self._rabi)
        return square(kernel.propagate(drive.table, whole=True))

    def evolve(self, steps: Mapping[tuple[Stage, ...], complex], longest: float) -> Pathways:
        """From +z, the sum over a cycle's steps, each given as its stages and its factor.

        A free span over `longest` samples splits each pathway in three, and leaves out the phase
        that the offset gives them. Steps whose remaining stages are the same go on as one.
        """
        start = np.zeros((len(self._each), self._dynamics.size), complex)
        start[:, [2, -1]] = 1
        stages, ahead = _shared_ends(steps)
        states = {place: {0: start * factor} for place, factor in ahead.items()}
        for place in range(len(stages) - 1, 0, -1):
            stage, following = stages[place]
            assert stage is not None
            pathways = states.pop(place)
            if isinstance(stage, Free) and stage.length > longest:
                self._split(pathways, stage.length, states.setdefault(following, {}))
                continue
            before = np.stack(list(pathways.values()), axis=-1)
            after = self._applied(stage, before.view(float)).view(complex)
            into = states.setdefault(following, {})
            for index, time in enumerate(pathways):
                _gather(into, time, after[..., index])
        return states[0]

    def _applied(self, stage: Stage, states: Array) -> Array:
        """`states` after `stage`. Their axes are (spin, component, any)."""
        dynamics = self._dynamics
        if isinstance(stage, Power) and is_cheaper_unrolled(stage, dynamics.size, states.shape[2]):
            for each in stage.stages * stage.count:
                states = self._applied(each, states)
            return states
        if not isinstance(stage, Free) or dynamics.size < _LARGE_STATE:
            return self.map(stage) @ states
        states = np.tensordot(states, dynamics.free(stage.length), (1, 1))
        turned = np.exp(1j * self._angles(stage.length))[:, None, None]
        turned = turned * (states[..., :-1:3] + 1j * states[..., 1::3])
        states[..., :-1:3], states[..., 1::3] = turned.real, turned.imag
        return np.ascontiguousarray(states.swapaxes(1, 2))

    def _angles(self, length: int) -> Array:
        """How far each spin's offset turns it in `length` samples."""
        return 2 * np.pi * (self._each * (length / self._dynamics.rate) % 1)

    def _split(self, pathways: Pathways, length: int, into: Pathways) -> None:
        cosine, sine, still = self._dynamics.turning @ self._dynamics.free(length)
        forward = (cosine - 1j * sine) / 2
        before = np.stack(list(pathways.values()))
        for shift, part in ((0, still), (length, forward), (-length, forward.conj())):
            after = (before.reshape(-1, len(part)) @ part.T).reshape(before.shape)
            sizes = abs(after.view(float)).max(axis=(1, 2))
            for time, state, size in zip(pathways, after, sizes, strict=True):
                if size > _FAINT or not into:
                    _gather(into, time + shift, state)


def products(stage: Stage) -> float:
    """About how many products of maps it takes to make that of `stage`."""
    if not isinstance(stage, Power):
        return 1
    return 1.5 * math.log2(stage.count) + sum(map(products, stage.stages))


def unrolled_count(stages: Iterable[Stage]) -> int:
    return sum(s.count * unrolled_count(s.stages) if isinstance(s, Power) else 1 for s in stages)


def is_cheaper_unrolled(power: Power, size: int, columns: int = 2) -> bool:
    """Whether a large state is better taken through every turn than through a power of a map."""
    each_turn = unrolled_count([power]) * max(_PER_STAGE, columns)
    return size >= _LARGE_STATE and each_turn < size * products(power)


def operations(stage: Stage, size: int) -> float:
    """Roughly the arithmetic that takes one spin through `stage`."""
    if not isinstance(stage, Power):
        return 2 * _PER_STAGE * size**2
    if is_cheaper_unrolled(stage, size):
        return stage.count * sum(operations(each, size) for each in stage.stages)
    return 2 * size**3 * products(stage)


def _gather(pathways: Pathways, time: int, state: Samples) -> None:
    pathways[time] = pathways[time] + state if time in pathways else state


def _shared_ends(
    steps: Mapping[tuple[Stage, ...], complex],
) -> tuple[list[tuple[Stage | None, int]], dict[int, complex]]:
    """A tree of (stage, place of the next), which is earlier in the list, and where steps begin."""
    places: dict[tuple[Stage | None, int], int] = {(None, 0): 0}
    begins = {}
    for stages, factor in steps.items():
        place = 0
        for stage in reversed(stages):
            place = places.setdefault((stage, place), len(places))
        begins[place] = factor
    return list(places), begins


@lru_cache(maxsize=16)
def _chebyshev(count: int) -> tuple[Array, Array]:
    """The nodes, and the matrix from values there to the coefficients of the series."""
    nodes = np.polynomial.chebyshev.chebpts1(count)
    to_series = np.polynomial.chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    to_series[0] /= 2
    return nodes, to_series.astype(float)
