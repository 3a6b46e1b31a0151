"""How one error compares with another, in words."""

# A long evolution in double precision is off by about this, so smaller errors cannot be compared.
ROUNDING_LEVEL = 1e-12
_SAME_WITHIN = 0.01
_LARGEST_AS_PERCENTAGE = 2


def compare_errors(error: float, other: float) -> tuple[str, str]:
    """A short verdict on `error`, and the word that joins it to the name of the `other`."""
    if max(error, other) < ROUNDING_LEVEL:
        return "no error beyond rounding", "like"
    if error < ROUNDING_LEVEL:
        return "no error beyond rounding", "unlike"
    if other < ROUNDING_LEVEL:
        return "more error", "than"
    ratio, direction = max(error, other) / min(error, other), "less" if error < other else "more"
    if ratio < 1 + _SAME_WITHIN:
        return "the same error", "as"
    if ratio < _LARGEST_AS_PERCENTAGE:
        return f"{abs(error / other - 1):.0%} {direction} error", "than"
    return f"{float(f'{ratio:.3g}'):,.12g} times {direction} error", "than"


def is_worse(error: float, other: float) -> bool:
    """Whether `error` is above `other` by enough for `compare_errors` to say so."""
    return error >= max(other * (1 + _SAME_WITHIN), ROUNDING_LEVEL)
