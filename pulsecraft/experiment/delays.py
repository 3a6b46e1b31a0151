"""Delays as people write them: sums of names and times, such as ``"2 * tau - 10 ns"``."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from pulsecraft.base import units
from pulsecraft.base.errors import InputError, suggest
from pulsecraft.experiment.sweep import Setting, value_at

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*({_NAME})?|({_NAME})|(\S))")
_LONGEST_TEXT = 1000
_DEEPEST_BRACKETS = 16
_FORM = 'write a sum of delays and times with number factors, such as "2 * tau - 10 ns"'
_SECONDS, _NUMBER = "<seconds>", "<number>"
# The factor of each named delay, and under the two keys above, the time and the bare number.
_Sum = dict[str, float]


@dataclass(frozen=True)
class DelaySum:
    """`seconds`, plus each named delay times its factor. `text` is how it was written."""

    text: str
    seconds: float
    factors: tuple[tuple[str, float], ...] = ()

    def at(self, delays: Mapping[str, Setting], point: int) -> float:
        """The length in seconds at a point. It may be negative."""
        return self.seconds + sum(k * value_at(delays[name], point) for name, k in self.factors)


def is_name(text: str) -> bool:
    """Whether a sum can refer to a delay of this name."""
    return re.fullmatch(_NAME, text) is not None


def parse_delay(value: object, names: Collection[str], others: Collection[str] = ()) -> DelaySum:
    """A time, or a sum over the delays `names`. `others` are the words that could be meant too."""
    if not isinstance(value, str):
        seconds = units.parse(value, "time")
        return DelaySum(units.show(seconds, "s"), seconds)
    if len(value) > _LONGEST_TEXT or value.count("(") > _DEEPEST_BRACKETS:
        raise InputError(f"{value!r:.80} is too long for a delay")
    if re.search(r"\d\s*,\s*\d", value):
        raise InputError(f"the comma in {value!r} is ambiguous; use a decimal point")
    terms = _Parser(value, names, others).whole()
    number = terms.pop(_NUMBER, 0.0)
    if number and terms:
        raise InputError(f"a number in {value!r} has no unit")
    if not all(map(math.isfinite, (number, *terms.values()))):
        raise InputError(f"{value!r} is not finite")
    return DelaySum(value.strip(), terms.pop(_SECONDS, number), tuple(terms.items()))


class _Parser:
    def __init__(self, text: str, names: Collection[str], others: Collection[str]) -> None:
        self._text, self._names, self._others = text, names, others
        self._tokens: list[tuple[str, ...]] = _TOKEN.findall(text.replace("−", "-"))[::-1]

    def whole(self) -> _Sum:
        total = self._sum()
        if self._tokens:
            raise self._malformed()
        return total

    def _takes(self, symbols: str) -> str:
        if self._tokens and self._tokens[-1][3] and self._tokens[-1][3] in symbols:
            return self._tokens.pop()[3]
        return ""

    def _sum(self) -> _Sum:
        total = self._product()
        while sign := self._takes("+-"):
            for key, factor in self._product().items():
                total[key] = total.get(key, 0.0) + (factor if sign == "+" else -factor)
        return total

    def _product(self) -> _Sum:
        product = self._factor()
        while operator := self._takes("*×/"):
            other = self._factor()
            if operator != "/" and other.keys() != {_NUMBER}:
                product, other = other, product
            if other.keys() != {_NUMBER} or (operator == "/" and not other[_NUMBER]):
                raise self._malformed()
            scale = 1 / other[_NUMBER] if operator == "/" else other[_NUMBER]
            product = {key: factor * scale for key, factor in product.items()}
        return product

    def _factor(self) -> _Sum:
        sign = -1.0 if self._takes("+-") == "-" else 1.0
        if self._takes("("):
            inner = self._sum()
            if not self._takes(")"):
                raise self._malformed()
            return {key: sign * factor for key, factor in inner.items()}
        number, unit, name, _ = self._tokens.pop() if self._tokens else ("",) * 4
        if name:
            return {self._known(name): sign}
        if not number:
            raise self._malformed()
        if not unit:
            return {_NUMBER: sign * units.parse(number, "number")}
        try:
            return {_SECONDS: sign * units.parse(f"{number} {unit}", "time")}
        except InputError:
            if unit not in self._names:
                raise
            return {unit: sign * units.parse(number, "number")}  # "2 tau"

    def _known(self, name: str) -> str:
        if name in self._names:
            return name
        if name == self._text.strip():
            hint = suggest(name, [*self._others, *self._names])
            raise InputError(f"{name!r} names no pulse or delay; {hint}")
        hint = suggest(name, self._names) if self._names else "no delay is named"
        raise InputError(f"{name!r} in {self._text!r} names no delay; {hint}")

    def _malformed(self) -> InputError:
        return InputError(f"{self._text!r} is not a pulse's name or a delay; {_FORM}")
