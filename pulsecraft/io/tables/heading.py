"""A column's name and unit, from its heading in any letter case and spelling."""

import re

_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "mikro": "u", "milli": "m"}
_PREFIXES |= {"kilo": "k", "mega": "M", "giga": "G", "tera": "T", "": ""}
_WORDS = {
    r"secs?|seconds?|secondes?|sekunden?": "s",
    r"hertz|hz": "Hz",
    r"volts?": "V",
    r"watts?": "W",
    r"teslas?": "T",
    r"gauss": "G",
}
_PLAIN = {
    r"deg|degs|degrees?|°|º": "deg",
    r"rad|rads|radians?": "rad",
    r"%|percent|pct": "%",
    r"db|decibels?": "dB",
    r"dbm": "dBm",
    r"dbfs": "dBFS",
}
_LONGEST = 200  # characters: more is a sentence, and slow to search
_PER_SECOND = r"(?i:rad(?:ians?)?(?:/|[_ ]per[_ ]|[_ ]))"
_BRACKETED = re.compile(r"(.*?)\s*[(\[{](.*)[)\]}]")
_INNER_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(rf"[kKMG]?{_PER_SECOND}[^\W\d_]+(?:\^?-1)?|[^\W_]+|[%°]")
_COMPOUND = re.compile(r"(?i)sqrt|√|rthz|hz[\d²^]|dbc")  # parts of a density's unit
_JOINT = re.compile(r"(?i)(?:\s+in|(?<=time|freq|ency|elay)_in)?[\s_/,.:-]*$")  # not P_in_dBm's
# Names after which a word can only be a unit, even one that is joined on or cannot be converted.
_AXIS = r"time|zeit|tau|delay|duration|freq(?:uency|uenz)?|offset|detuning"
_UNCONVERTED = r"mins?|minutes?|h|hrs?|hours?|ticks|clocks|cycles|samples|points|ppm|rpm|au"


def name_and_unit(heading: str) -> tuple[str, str]:
    """``("frequency", "kHz")`` from ``Frequency (kHz)``, ``FREQ_KHZ`` or ``frequency_kilohertz``.

    A unit that is known is given as its symbol. Whatever else stands in closing brackets is given
    as written, so that a reader refuses it and does not pass over it.
    """
    if len(heading) > _LONGEST:
        return heading.lower(), ""
    if match := _BRACKETED.fullmatch(heading):
        name, unit = match[1], match[2].strip()
        if symbol(unit) or not (found := _unit_within(name)):
            is_compound = re.search(r"(?i)per$|hz|sqrt", name) and not symbol(unit)
            return (heading.lower(), "") if is_compound else (name.lower(), symbol(unit) or unit)
        # As in "time_us (total)". A remark with a number in it may be a factor.
        return (
            (name.lower(), unit)
            if re.search(r"\d", unit)
            else (f"{found[0]} ({unit.lower()})", found[1])
        )
    return _unit_within(heading) or (heading.lower(), "")


def symbol(word: str) -> str | None:
    """The symbol of a simple unit, such as ``us`` for ``US``, ``usec`` or ``microseconds``."""
    word = re.sub(r"^(?i:in) ", "", word)
    if match := re.fullmatch(rf"([kKMG]?){_PER_SECOND}([^\W\d_]+)(?:\^?-1)?", word):
        time = symbol(match[2]) or ""
        return f"{match[1]}rad/{time}" if time.endswith("s") and "/" not in time else None
    lower = word.lower()
    for pattern, unit in _PLAIN.items():
        if re.fullmatch(pattern, lower):
            return unit
    for pattern, unit in _WORDS.items():
        if match := re.fullmatch(rf"({'|'.join(_PREFIXES)})[ _-]?(?:{pattern})", lower):
            return _PREFIXES[match[1]] + unit
    # No time is in megaseconds, but a frequency in "mhz" is in doubt, and stays as written.
    if match := re.fullmatch(r"([fpnuµμm]?)s(?:ecs?)?", lower):
        if word == "FS":
            return None  # full scale
        return match[1] + "s"
    if match := re.fullmatch(r"([kgt])hz", lower):
        return {"k": "kHz", "g": "GHz", "t": "THz"}[match[1]]
    if lower == "mhz":
        return "MHz" if word[0] == "M" else word
    if lower == "mv" or word in ("MT", "MW"):
        return "m" + word[1].upper()
    return word if re.fullmatch(r"V|[uµμ]V|[mk]W|[nuµμm]T|[mk]G", word) else None


def as_mega(unit: str) -> str:
    """``MHz`` for ``mhz``, where millihertz would make no sense."""
    return "MHz" if unit == "mhz" else unit


def _unit_within(heading: str) -> tuple[str, str] | None:
    """The name and unit, if just one word or bracket of the heading is a unit."""
    if _COMPOUND.search(heading) or re.search(r"(?i)[_ ]per[_ ]", _WORD.sub(_unless_unit, heading)):
        return None
    for match in _INNER_BRACKETS.finditer(heading):
        if unit := symbol(match[1].strip()):
            return _without(heading, match), unit
    words = list(_WORD.finditer(heading))
    found = [(word, unit) for word in words[1:] if (unit := symbol(word[0]))]
    if len(found) == 1 and "hz" not in _without(heading, found[0][0]):
        word, unit = found[0]
        # A lone letter within a heading, as in "t_s_total" or "mean S 2", is seldom a unit.
        if word is words[-1] or len(word[0]) > 1:
            return _without(heading, word), unit
    return _joined_unit(heading)


def _joined_unit(heading: str) -> tuple[str, str] | None:
    """A unit that no separator marks, as in ``TimeUs``, or that only the name before it proves."""
    if match := re.fullmatch(rf"(?i)((?:.*[\s_])?(?:{_AXIS})|t|f)[\s_/]+({_UNCONVERTED})", heading):
        return match[1].lower(), match[2]
    if match := re.fullmatch(r"((?i:.*field|b[01]?))[\s_/]+(G|T|mt)", heading):
        return match[1].lower(), {"mt": "mT"}.get(match[2], match[2])
    for pattern in (rf"(?i)(.*(?:{_AXIS}))(\w\w+)", r"(.*?[a-z\d])([A-Zµμ]\w+)", r"()(\w\w+)"):
        match = re.fullmatch(pattern, heading)
        if match and re.fullmatch(r".?(s|Hz)", unit := symbol(match[2]) or ""):
            is_count = heading in ("Ns", "NS", "fs", "Fs", "Ms", "Ps")  # scans, a rate, a state
            return None if is_count else ((match[1] or heading).lower(), unit)
    return None


def _unless_unit(word: re.Match[str]) -> str:
    return "" if symbol(word[0]) else word[0]


def _without(heading: str, unit: re.Match[str]) -> str:
    return (_JOINT.sub("", heading[: unit.start()]) + heading[unit.end() :]).strip().lower()
