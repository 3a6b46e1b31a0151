"""The frozen, checked base of jobs and profiles, and the field types they are made of."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, suggest


def _reads(check: Callable[[object, Any], float], dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: check(value, dimension))


def whole_number(value: object, dimension: units.Dimension = "number") -> int:
    """An integer from 6, 6.0 or ``"6"``, but never from ``True`` or 6.5."""
    if type(value) is int:
        return value
    number = units.parse(value, dimension)
    if not number.is_integer():
        raise InputError(f"must be a whole number; got {value!r}")
    return int(number)


def folded(word: Any) -> Any:
    """A keyword in lower case, however it was typed."""
    return word.strip().lower() if isinstance(word, str) else word


Time = Annotated[float, _reads(units.non_negative, "time")]
SignedTime = Annotated[float, _reads(units.parse, "time")]
PositiveTime = Annotated[float, _reads(units.positive, "time")]
Frequency = Annotated[float, _reads(units.parse, "frequency")]
PositiveFrequency = Annotated[float, _reads(units.positive, "frequency")]
SampleRate = Annotated[float, _reads(units.positive, "sample rate")]
PositiveRate = Annotated[float, _reads(units.positive, "rate")]
Angle = Annotated[float, _reads(units.parse, "angle")]
Fraction = Annotated[float, _reads(units.non_negative, "fraction")]
Number = Annotated[float, _reads(units.parse, "number")]
PositiveNumber = Annotated[float, _reads(units.positive, "number")]
Whole = Annotated[int, _reads(whole_number, "number")]


class Record(BaseModel):
    """A frozen set of named fields. Any fault in them raises `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True
    )

    def __init__(self, /, **fields: Any) -> None:
        known = type(self).model_fields
        for key in fields:
            if key not in known:
                raise InputError(f"unknown key; {suggest(key, known)}", key)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise first_fault(error) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed.

        Args:
            **changes: The new values, by field name, as the constructor takes them.

        Returns:
            A new value of the same class. The original stays as it is.

        Examples:
            >>> pc.Resonator(bandwidth="100 MHz").replace(detuning="5 MHz").detuning
            5000000.0
        """
        return type(self)(**(dict(self) | changes))

    def __repr_args__(self) -> Any:
        known = type(self).model_fields
        return [(key, value) for key, value in self if value != known[key].default]


def first_fault(error: ValidationError) -> InputError:
    """The first complaint of pydantic, in the words of this package."""
    fault = error.errors()[0]
    path = [str(part) for part in fault["loc"]]
    inner = fault.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        field = ".".join([*path, inner.field] if inner.field else path)
        return InputError(inner.cause, inner.field if inner.file else field or None, inner.file)
    if fault["type"] == "missing":
        return InputError("is required", ".".join(path))
    rule = fault["msg"].replace("Input should", "must")
    return InputError(f"{rule}; got {fault['input']!r:.80}", ".".join(path))
