"""A `[resonator]` table that names a measurement: its keys, the fit, and what the user is told."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsecraft.base import units
from pulsecraft.base.arrays import Array
from pulsecraft.base.errors import InputError, located, log, suggest
from pulsecraft.hardware.resonator import Mode
from pulsecraft.hardware.resonator_fit import MOST_MODES
from pulsecraft.hardware.resonator_trace import MEASUREMENTS, TraceFit, fit_trace
from pulsecraft.io import keys
from pulsecraft.io.measurements.resonator_traces import Trace, read_traces

_KEYS = (
    "file",
    "header",
    "carrier",
    "detuning",
    "measurement",
    "parameter",
    "band",
    "max_modes",
    "fit_ripple",
)
_SAME_FREQUENCY = 0.01  # of the usual step: a counter never reads the same twice
_NOTABLE_MISFIT = 0.02
_FAR = 3  # widths from the drive


@dataclass(frozen=True)
class _Options:
    carrier: float  # 0 if the file holds offsets from the drive
    measurement: str | None
    parameter: str | None
    band: tuple[float, float] | None
    max_modes: int
    fit_ripple: bool


def measured_resonator(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A `[resonator]` table with its `file` replaced by the modes fitted to that."""
    options = _options(table)
    path = keys.relative_path(table["file"], folder, "file")
    with located(file=path):
        traces = read_traces(path, table.get("header"), options.parameter, options.carrier)
        trace, fit = _first_fit(traces, options, path)
    trace.tell()
    _tell(path, trace, fit, options, has_others=len(traces) > 1)
    return {"modes": fit.resonator.modes, "detuning": table.get("detuning", 0.0)}


def _options(table: dict[str, Any]) -> _Options:
    keys.refuse_unknown(table, _KEYS)
    carrier = units.positive(table["carrier"], "frequency", "carrier") if "carrier" in table else 0
    measurement, parameter = (
        str(table.get(key, "")).strip() for key in ("measurement", "parameter")
    )
    if measurement and (measurement := measurement.lower()) not in MEASUREMENTS:
        raise InputError(
            f"cannot be {measurement!r}; {suggest(measurement, MEASUREMENTS)}", "measurement"
        )
    band = None
    if "band" in table:
        edges = units.parse_array(table["band"], "frequency", "band")
        if edges.shape != (2,) or edges[0] >= edges[1]:
            raise InputError('must be two rising frequencies, as in ["9.4 GHz", "9.8 GHz"]', "band")
        band = (edges[0], edges[1])
    max_modes, fit_ripple = table.get("max_modes", MOST_MODES), table.get("fit_ripple", False)
    if isinstance(max_modes, bool) or max_modes not in range(1, MOST_MODES + 1):
        raise InputError(
            f"must be a whole number from 1 to {MOST_MODES}; got {max_modes!r}", "max_modes"
        )
    if not isinstance(fit_ripple, bool):
        raise InputError(f"must be true or false; got {fit_ripple!r}", "fit_ripple")
    return _Options(
        carrier, measurement or None, parameter.upper() or None, band, int(max_modes), fit_ripple
    )


def _first_fit(traces: list[Trace], options: _Options, path: Path) -> tuple[Trace, TraceFit]:
    """A one-port measurement is often saved as two ports, whose transmission is only noise."""
    if options.measurement == "reflection":
        traces = [trace for trace in traces if _is_reflected(trace)] or traces
    elif options.measurement:
        traces = [trace for trace in traces if not _is_reflected(trace)] or traces
    faults = []
    for trace in [trace for trace in traces if trace.values.any()] or traces:
        offsets, values, merged = _merged(*_offsets(trace, options))
        stated = "reflection" if _is_reflected(trace) else trace.measurement
        try:
            fit = fit_trace(
                offsets,
                values,
                options.measurement or stated,
                is_transmitted=bool(trace.parameter),
                max_modes=options.max_modes,
                fit_ripple=options.fit_ripple,
            )
        except InputError as fault:
            faults.append(InputError(fault.cause, trace.parameter[1:] and trace.parameter))
            continue
        if merged:
            log.warning("%s: %d row(s) that repeat a frequency are averaged in", path, merged)
        return trace, fit
    raise faults[0]


def _is_reflected(trace: Trace) -> bool:
    return len(trace.parameter) == 3 and trace.parameter[1] == trace.parameter[2]


def _offsets(trace: Trace, options: _Options) -> tuple[Array, NDArray]:
    """The trace within the band, against the offset from the drive."""
    low, high = trace.hertz.min(), trace.hertz.max()
    if max(-low, high) > 1e30:
        raise InputError("holds a frequency outside any physical range")
    sweep = f"the sweep from {units.show(low, 'Hz', 7)} to {units.show(high, 'Hz', 7)}"
    if not low <= options.carrier <= high:
        advice = "give `carrier`, the drive's frequency, unless the table holds offsets from it"
        raise InputError(
            f"{sweep} does not include {units.show(options.carrier, 'Hz', 7)}; {advice}"
        )
    first, last = options.band or (low, high)
    if not (kept := (first <= trace.hertz) & (trace.hertz <= last)).any():
        raise InputError(f"holds no point of {sweep}", "band")
    return trace.hertz[kept] - options.carrier, trace.values[kept]


def _merged(offsets: Array, values: NDArray) -> tuple[Array, NDArray, int]:
    """The points in rising order with repeats averaged, and how many rows that removed."""
    distinct = np.unique(offsets)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1.0
    _, group, counts = np.unique(
        np.round((offsets - distinct[-1]) / (_SAME_FREQUENCY * step)),
        return_inverse=True,
        return_counts=True,
    )
    sums = np.zeros(len(counts), values.dtype)
    np.add.at(sums, group, values)
    return np.bincount(group, offsets) / counts, sums / counts, len(offsets) - len(counts)


def _tell(path: Path, trace: Trace, fit: TraceFit, options: _Options, has_others: bool) -> None:
    modes = sorted(fit.resonator.modes, key=lambda mode: -mode.gain)
    name = trace.parameter if trace.parameter[1:] else "the trace"
    keys = "`parameter` and `measurement`" if has_others else "`measurement`"
    background = ", less its background" if fit.has_background else ""
    log.warning(
        "%s: %s is read as a %s%s (see %s), and fitted by %d mode(s), which miss by %.2f%% rms "
        "and ring down in %s: %s",
        *(path, name, fit.measurement, background, keys, len(modes), 100 * fit.misfit),
        units.show(fit.resonator.ring_down, "s", 3),
        "; ".join(_described(mode, options.carrier) for mode in modes),
    )
    if fit.systematic_misfit > _NOTABLE_MISFIT:
        can_follow = not (fit.has_background or options.fit_ripple)
        log.warning(
            "%s: a miss of %.1f%% beyond the scatter, such as cable ripple, is not modelled%s",
            *(path, 100 * fit.systematic_misfit),
            "; `fit_ripple` follows it, with a longer ring-down" if can_follow else "",
        )
    if all(abs(mode.detuning) > _FAR * mode.bandwidth for mode in modes):
        log.warning(
            "%s: the drive is far from that resonance; check `carrier`, or give a `band`",
            path,
        )


def _described(mode: Mode, carrier: float) -> str:
    width = f"{units.show(mode.bandwidth, 'Hz', 4)} wide"
    if not carrier:
        return f"centre {units.show(mode.detuning, 'Hz', 4)} from the drive, {width}"
    centre = carrier + mode.detuning
    digits = int(np.clip(np.log10(abs(centre) / mode.bandwidth + 1) + 3.5, 4, 12))
    loaded_q = centre / mode.bandwidth
    return f"centre {units.show(centre, 'Hz', digits)}, {width}, loaded Q {loaded_q:.1f}"
