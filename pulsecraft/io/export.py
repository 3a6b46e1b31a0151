"""Writing a waveform in an instrument's format."""

from pulsecraft.io.atomic import Content
from pulsecraft.io.formats._rows import Rows
from pulsecraft.job import Job
from pulsecraft.sequence.waveform import Waveform


def design_files(waveform: Waveform, job: Job) -> dict[str, Content]:
    """The waveform files of a design folder, by name. Nothing is written."""
    columns = [waveform.times, waveform.i, waveform.q]
    return {"waveform.csv": Rows(columns, head=["time_s,i,q"], plain=False)}


def is_design_file(name: str) -> bool:
    """Whether `design_files` can give this name, for any profile."""
    return name == "waveform.csv"
