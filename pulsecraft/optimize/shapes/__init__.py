"""Each shape's variables, starts and rounding. A shape is the `SHAPE` of the module of its name."""

import importlib

from pulsecraft.job import Job
from pulsecraft.optimize.shapes.shape import Shape


def shape_of(job: Job) -> Shape:
    """The search for the shape that `job` asks for."""
    return importlib.import_module(f"{__name__}.{job.shape}").SHAPE(job)
