"""The cache of compiled code: after an upgrade, and in a read-only install."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from pulsecraft.dynamics import compiling
from tests.jobs import EXAMPLES, ROOT

# A small compiled function stands in for the kernel, which takes ten seconds to compile. As the
# kernel does, it takes code from one file, which takes a constant from another.
PROBE = {
    "probe.py": """
from pulsecraft.dynamics.compiling import compiled
from pulsecraft.dynamics.probe_step import step

@compiled
def probe(x):
    return step(x)
""",
    "probe_step.py": """
from pulsecraft.dynamics.compiling import helper
from pulsecraft.dynamics.probe_factor import FACTOR

@helper
def step(x):
    return FACTOR * x
""",
    "probe_factor.py": "FACTOR = 2\n",
}
SCRIPT = """
from pulsecraft.dynamics.compiling import announced
from pulsecraft.dynamics.probe import probe
print(announced(probe)(1))
"""


@pytest.fixture
def dynamics(tmp_path):
    """That folder of a copy of the package."""
    package = tmp_path / "pulsecraft"
    shutil.copytree(ROOT / "pulsecraft", package, ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in PROBE.items():
        (package / "dynamics" / name).write_text(text)
    return package / "dynamics"


def start(folder, home="home"):
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(folder / home))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | places
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", SCRIPT], cwd=folder, env=environment, **pipes
    )


def outcome(run):
    """The result, and whether it had to compile."""
    result, notices = run.communicate()
    assert run.returncode == 0, notices
    return int(result), "compiling" in notices


def test_a_change_in_any_compiled_source_compiles_again(tmp_path, dynamics):
    assert [outcome(start(tmp_path)) for _ in range(2)] == [(2, True), (2, False)]
    (dynamics / "probe_factor.py").write_text("FACTOR = 3\n")
    assert outcome(start(tmp_path)) == (3, True)
    (dynamics / "probe_step.py").write_text(PROBE["probe_step.py"].replace("*", "+"))
    assert outcome(start(tmp_path)) == (4, True)


def test_the_kernels_cache_covers_each_of_its_files():
    folder = ROOT / "pulsecraft" / "dynamics"
    compiled = {*folder.glob("markov/[!_k]*.py"), folder / "lanes.py", folder / "elementary.py"}
    assert compiled <= compiling.sources_of(folder / "markov" / "sweep.py").keys()


def test_only_the_one_decorator_caches():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "pulsecraft").rglob("*.py"))
    assert not any(re.search(r"jit\(.*cache=", text) for text in sources)


@pytest.mark.skipif(os.name == "nt", reason="the user's cache cannot be moved there")
def test_two_first_runs_of_a_read_only_install_share_the_users_cache(tmp_path, dynamics):
    # A file in the folder's place stops even root, whom permissions would not.
    (dynamics / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    runs = [start(tmp_path), start(tmp_path), start(tmp_path, "blocked")]
    first, second, without_cache = (outcome(run)[1] for run in runs)
    assert (first or second) and without_cache
    assert outcome(start(tmp_path)) == (2, False)


def test_without_the_compiler_the_message_says_why(tmp_path):
    words = "-m", "pulsecraft", "design", EXAMPLES / "hadamard.toml", "-o", tmp_path
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run(
        [sys.executable, *words], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 2
    assert "NUMBA_DISABLE_JIT" in run.stderr and "Traceback" not in run.stderr
