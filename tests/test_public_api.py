"""The released names, signatures and flags. `python -m tests.test_public_api` adds today's."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import typer

import pulsecraft as pc
from pulsecraft.cli._app import _build_app
from tests.jobs import ROOT

PINNED = Path(__file__).with_name("public_api.txt")
# Members that the package's own layers need, and that users are not promised.
INTERNAL = {
    *("allows_rate", "at_rate", "available_bits", "gate_margins", "rate", "require_complete"),
    *("require_repetition_time", "samples_within", "show_rates", "silent_samples", "whole_samples"),
    *("writes_marker", "slopes", "is_gated", "from_affine", "modes", "poles", "smooth_bandwidth"),
    *("turning_frequency", "ensemble", "shape_limits", "only_state", "is_coherent", "destination"),
    *("protection_margins", "trigger_shift"),
}


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def describe(name, value):
    if not inspect.isclass(value):
        yield name + signature(value)
        return
    yield name
    fields = getattr(value, "model_fields", {})
    yield from (f"{name}.{field}" for field in fields)
    for owner in (base for base in value.__mro__ if base.__module__.startswith("pulsecraft")):
        members = dict.fromkeys(vars(owner).get("__annotations__", ())) | dict(vars(owner))
        for key, member in members.items():
            is_hidden = key.startswith(("_", "model_")) and (key != "__init__" or fields)
            if not is_hidden and key not in fields and key not in INTERNAL:
                is_call = inspect.isfunction(member) or isinstance(member, classmethod)
                yield f"{name}.{key}" + (signature(getattr(value, key)) if is_call else "")


def public_api():
    lines = {line for name in pc.__all__ for line in describe(name, getattr(pc, name))}
    for name, command in typer.main.get_command(_build_app()).commands.items():
        flags = (flag for each in command.params for flag in each.opts + each.secondary_opts)
        lines |= {f"pulsecraft {name} {flag}" for flag in flags if flag.startswith("-")}
    return sorted(lines)


def extends(new, old):
    """Whether `new` is the signature `old` with more optional arguments, in harmless places."""
    (name, _, now), (old_name, _, before) = new.partition("("), old.partition("(")
    if name != old_name or not now or not before:
        return False
    now, before = (inspect.signature(eval(f"lambda {each[:-1]}: 0")) for each in (now, before))
    kept = [each for each in now.parameters.values() if each.name in before.parameters]
    added = [each for each in now.parameters.values() if each.name not in before.parameters]
    by_place = [each.name for each in before.parameters.values() if each.kind != each.KEYWORD_ONLY]
    return (
        kept == list(before.parameters.values())
        and all(each.default is not each.empty for each in added)
        and list(now.parameters)[: len(by_place)] == by_place
    )


def test_the_public_api_is_pinned():
    assert sorted(set(public_api()) - set(PINNED.read_text().splitlines())) == []


def test_all_that_was_ever_pinned_still_holds():
    today = public_api()
    gone = set(PINNED.read_text().splitlines()) - set(today)
    assert [old for old in gone if not any(extends(new, old) for new in today)] == []
    assert not any(extends(new, "f(a, b=1)") for new in ("f(a, c=0, b=1)", "f(a)", "f(a, b=2)"))


def test_the_built_reference_holds_every_public_name_and_method(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--quiet", "-d", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    page = (tmp_path / "reference" / "index.html").read_text(encoding="utf-8")
    shown = set(re.findall(r'<h[34] id="pulsecraft\.([\w.]+)"', page))
    calls = {line.partition("(")[0] for line in public_api() if "(" in line and "__" not in line}
    assert sorted({*pc.__all__, *calls} - shown) == []
    assert [name for name in shown if name.partition(".")[2] in INTERNAL] == []
    # Nothing is fetched from the network.
    assert not re.findall(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//', page)


if __name__ == "__main__":
    lines = sorted({*public_api(), *PINNED.read_text().splitlines()})
    PINNED.write_text("\n".join(lines) + "\n")
