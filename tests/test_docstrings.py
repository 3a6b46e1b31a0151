"""Every public name can be used from its docstring, and the examples there are true."""

import doctest
import inspect
import re
import shutil

import pytest
from matplotlib import pyplot

import pulsecraft as pc
from tests.jobs import EXAMPLES
from tests.test_public_api import describe


def members(name):
    """The public methods and properties of a class, by name."""
    value = getattr(pc, name)
    keys = (line.partition("(")[0].partition(".")[2] for line in describe(name, value))
    found = {key: inspect.getattr_static(value, key, None) for key in keys if key[:1].isalpha()}
    return {
        key: getattr(value, key)
        for key, member in found.items()
        if hasattr(member, "__get__") and not inspect.ismemberdescriptor(member)
    }


def arguments(value):
    if fields := getattr(value, "model_fields", None):
        return list(fields)
    if not callable(value) or (inspect.isclass(value) and "__init__" not in vars(value)):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def documented(name):
    return {name: getattr(pc, name)} | {f"{name}.{k}": v for k, v in members(name).items()}


@pytest.mark.parametrize("name", pc.__all__)
def test_the_docstring_describes_each_argument_and_the_result(name):
    for label, value in documented(name).items():
        text = inspect.getdoc(value)
        assert text, label
        described = re.findall(r"(?m)^ +\**(\w+):", text)
        assert [each for each in arguments(value) if each not in described] == [], label
        if inspect.isroutine(value):
            returns = inspect.signature(value).return_annotation not in (None, "None")
            assert "Returns:" in text or not returns, label
        assert ">>>" in text or not callable(value), label


@pytest.mark.parametrize("name", pc.__all__)
def test_the_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for label, value in documented(name).items():
        text = inspect.getdoc(value) or ""
        runner.run(doctest.DocTestParser().get_doctest(text, {"pc": pc}, label, None, None))
    pyplot.close("all")
    assert runner.tries
    assert not runner.failures
