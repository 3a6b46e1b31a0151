"""The compiled kernel's cache, in installs that cannot be written and under two first runs."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.jobs import ROOT

SCRIPT = """
import pulsecraft as pc
result = pc.evolve(pc.Sequence([pc.Pulse("50 ns")]), rabi_frequency="10 MHz")
assert result.worst_error("X") < 1e-12 and pc.__file__.startswith({folder!r})
"""


@pytest.mark.skipif(os.name == "nt", reason="the user's cache cannot be moved there")
def test_two_first_runs_of_a_read_only_install_share_the_users_cache(tmp_path):
    package = tmp_path / "pulsecraft"
    shutil.copytree(ROOT / "pulsecraft", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the folder's place stops even root, whom permissions would not.
    (package / "dynamics" / "markov" / "__pycache__").touch()
    (tmp_path / "blocked").touch()

    def start(home):
        places = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / home))
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | places
        command = [sys.executable, "-c", SCRIPT.format(folder=str(tmp_path))]
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
        )

    def has_compiled(run):
        notices = run.communicate()[1]
        assert run.returncode == 0, notices
        return "compiling" in notices

    first, second, without_cache = map(
        has_compiled, [start("home"), start("home"), start("blocked")]
    )
    assert (first or second) and without_cache
    assert not has_compiled(start("home"))
