"""Runs the manual's `python` and `sh` blocks as tests, and keeps Hypothesis quick and seeded."""

import contextlib
import os
import re
import shlex
import shutil
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # parallel test workers would oversubscribe the cores
os.environ["MPLBACKEND"] = "Agg"
_cache = tempfile.TemporaryDirectory()  # so that no test finds pulses that an earlier run designed
os.environ["PULSECRAFT_CACHE"] = _cache.name

from hypothesis import settings  # noqa: E402
from sybil import Region, Sybil  # noqa: E402
from sybil.parsers.markdown import CodeBlockParser, PythonCodeBlockParser  # noqa: E402

from pulsecraft.cli import main  # noqa: E402

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def run_commands(example):
    for line in example.parsed.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] == "pulsecraft", f"only pulsecraft commands can be tested: {line}"
            assert main(words[1:]) == 0, line


def files_to_save(document):
    """A block under `<!-- file: NAME -->` is one that the reader is told to save."""
    for found in re.finditer(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", document.text, re.DOTALL):
        yield Region(found.start(), found.end(), found.groups(), save_file)


def save_file(example):
    name, text = example.parsed
    Path(name).write_text(text, encoding="utf-8")


def enter_scratch_folder(namespace):
    stack = namespace["_cleanup"] = contextlib.ExitStack()
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    shutil.copytree(Path(__file__).parent / "examples", folder / "examples")
    stack.enter_context(contextlib.chdir(folder))


pytest_collect_file = Sybil(
    parsers=[PythonCodeBlockParser(), CodeBlockParser("sh", run_commands), files_to_save],
    patterns=["README.md", "docs/*.md", "docs/*/*.md"],
    setup=enter_scratch_folder,
    teardown=lambda namespace: namespace["_cleanup"].close(),
).pytest()
