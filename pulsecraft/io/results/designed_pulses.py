"""The store of pulses that were designed together, so that an experiment is searched only once."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pulsecraft.base.errors import InputError, log
from pulsecraft.experiment.experiment import Experiment, to_optimize
from pulsecraft.hardware.sampling import from_codes
from pulsecraft.io.atomic import require_writable, write_file
from pulsecraft.io.keys import FORMAT_VERSION, without_version
from pulsecraft.io.text import PathLike
from pulsecraft.optimize.together.design import (
    ExperimentDesign,
    Searched,
    scored,
    search_key,
    searched,
)

FILE_NAME = "designed-pulses.json"
_KINDS = "shaped", "rectangular"


def design_experiment(
    experiment: Experiment,
    *,
    seed: int = 0,
    workers: int | None = None,
    store: PathLike | None = None,
) -> ExperimentDesign:
    """Shape the pulses that have ``optimize = true`` together, for the largest detected signal.

    With a sweep, that is the mean magnitude at its first, middle and last points.

    Args:
        experiment: An experiment with one or more such pulses.
        seed: The same experiment and seed give the same samples.
        workers: Processes to use; by default, one per core.
        store: A folder in which to keep the pulses. If it holds those of the same spins, timing,
            hardware and seed, there is no search.

    Returns:
        The experiment with those pulses filled in, and their gain over rectangular ones.

    Examples:
        >>> line = pc.Experiment(
        ...     rabi_frequency="25 MHz",
        ...     hardware=pc.profile("generic", sample_rate="250 MS/s", dac_bits=14),
        ...     sequence=["excite", "detect"],
        ...     pulses={"excite": pc.ExperimentPulse(duration="32 ns", optimize=True)},
        ...     detuning="20 MHz",
        ... )
        >>> pc.design_experiment(line, workers=1).gain > 1
        True
    """
    if store is not None:
        require_writable(Path(store))
    places = [] if store is None else [Path(store, FILE_NAME)]
    return _design(experiment, search_key(experiment, seed), seed, workers, places)


def design_with_cache(
    experiment: Experiment, seed: int, workers: int | None, folder: Path | None
) -> ExperimentDesign | None:
    """As `design_experiment`, if any pulse is marked. The user's cache is a store too."""
    if not to_optimize(experiment):
        return None
    from platformdirs import user_cache_path

    key, places = search_key(experiment, seed), []
    if folder is not None:
        require_writable(folder)
        places.append(folder / FILE_NAME)
    with suppress(InputError, RuntimeError):  # a home that is read-only, or none
        cache = Path(os.environ.get("PULSECRAFT_CACHE") or user_cache_path("pulsecraft"))
        require_writable(cache)
        places.append(cache / f"pulses-{key}.json")
    return _design(experiment, key, seed, workers, places)


def design_record(design: ExperimentDesign | None) -> dict[str, Any]:
    """The JSON key `design`, if any pulse was designed."""
    keys = "pulses", "points", "signal", "rectangular_signal", "gain", "notes"
    return {"design": {key: getattr(design, key) for key in keys}} if design else {}


def _design(
    experiment: Experiment, key: str, seed: int, workers: int | None, places: Sequence[Path]
) -> ExperimentDesign:
    full_scale = experiment.hardware.full_scale
    held = {path: _read(path, key, experiment) for path in places}
    stored = next(filter(None, held.values()), None)
    if stored is None:
        log.warning("designing the pulses with optimize = true; later runs reuse them")
    pulses = stored or searched(experiment, seed, workers)
    text = _text(pulses, key, full_scale)
    for path, old in held.items():
        if old is None:
            write_file(path, text)
    return scored(experiment, pulses, was_stored=stored is not None)


def _text(pulses: Searched, key: str, full_scale: int) -> str:
    record = {"format_version": FORMAT_VERSION, "key": key, "full_scale": full_scale}
    record["most_repeats"] = pulses.most_repeats
    for kind in _KINDS:
        record[kind] = {
            name: np.rint(np.array([own.real, own.imag]) * full_scale).astype(int).tolist()
            for name, own in getattr(pulses, kind).items()
        }
    return json.dumps(record) + "\n"


def _read(path: Path, key: str, experiment: Experiment) -> Searched | None:
    """None if the file is absent, damaged or of another experiment: all lead to a new search."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        record = without_version(json.loads(path.read_bytes()))
        if record["key"] != key:
            return None
        full_scale = experiment.hardware.full_scale
        shaped, rectangular = (
            {
                name: from_codes(np.array(i, np.int64) + 1j * np.array(q, np.int64), full_scale)
                for name, (i, q) in record[kind].items()
            }
            for kind in _KINDS
        )
        pulses = Searched(shaped, rectangular, int(record["most_repeats"]))
        return pulses if pulses.fits(experiment) else None
    return None
