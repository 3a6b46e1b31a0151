"""Reading a waveform file, and finding a job's window in it."""

from pulsecraft.io.table import read_table
from pulsecraft.io.text import PathLike
from pulsecraft.job import Job
from pulsecraft.sequence.waveform import Waveform


def load_waveform(path: PathLike, job: Job | None = None) -> Waveform:
    """The samples in a file."""
    times, i, q = (column.values for column in read_table(path, min_columns=3).columns[:3])
    rate = (len(times) - 1) / (times[-1] - times[0])
    if job and abs(rate / job.hardware.rate - 1) < 1e-9:
        rate = job.hardware.rate
    return Waveform(i + 1j * q, rate)
