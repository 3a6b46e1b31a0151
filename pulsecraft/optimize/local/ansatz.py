"""How a vector of variables stands for a waveform."""

from abc import ABC, abstractmethod
from dataclasses import asdict
from functools import cache
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import core_schema

from pulsecraft.base.arrays import Array, Counts, Samples


class Ansatz(ABC):
    """A family of waveforms, `samples` long, that the variables x pick one of.

    A subclass is a frozen dataclass of plain values, so that a journal can store it by name.
    """

    samples: int

    @abstractmethod
    def drive(self, x: Array) -> tuple[Samples, Counts]:
        """The value and the length of each run of equal samples."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        if cls is not Ansatz:
            return handler(source)
        stored = core_schema.plain_serializer_function_ser_schema(
            lambda ansatz: {"kind": type(ansatz).__name__, **asdict(ansatz)}
        )
        return core_schema.no_info_plain_validator_function(_from_stored, serialization=stored)


def _from_stored(stored: Any) -> Ansatz:
    kind = _reader(stored.get("kind")) if isinstance(stored, dict) else None
    if kind is None:
        raise ValueError("unknown ansatz")
    return kind.validate_python(stored)


@cache
def _reader(name: str) -> TypeAdapter | None:
    kinds = {kind.__name__: kind for kind in Ansatz.__subclasses__()}
    return TypeAdapter(kinds[name]) if name in kinds else None
