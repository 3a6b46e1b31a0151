import tomllib
from pathlib import Path

import numpy as np
import pytest

import pulsecraft as pc
from pulsecraft.base.sizes import MAX_SAMPLES
from pulsecraft.cli import main
from pulsecraft.experiment.timeline import Schedule
from pulsecraft.io.experiment_file import experiment_from_table
from pulsecraft.io.settings.experiment_template import EXPERIMENTS, experiment_template


def template(kind, profile="generic", edit=lambda text: text):
    return experiment_from_table(
        tomllib.loads(edit(experiment_template(kind, profile, Path()))), Path()
    )


@pytest.mark.parametrize("profile", pc.profiles())
def test_every_template_keeps_the_limits_and_invents_no_noise(profile):
    for kind in EXPERIMENTS:
        experiment = template(kind, profile)
        assert pc.check_experiment(experiment) == [] and experiment.noise.is_coherent
        samples = sum(extent.length for extent in Schedule(experiment).extents)
        assert samples * experiment.steps < MAX_SAMPLES  # so flat files can be written


@pytest.mark.parametrize(
    ("kind", "least"), [("hahn-decay", 0.8), ("cpmg", 0.8), ("xy8", 0.99), ("deer", 0.05)]
)
def test_the_echo_comes_at_the_detection(kind, least):
    result = pc.simulate(template(kind, "x-band-esr"))
    assert abs(result.signal[-1]) > max(least, 0.98 * np.nanmax(abs(result.echo[-1])))


def test_the_nutation_shows_the_rabi_frequency():
    result = pc.simulate(template("rabi-nutation"))
    lengths = result.sweeps["pulse.nutate.duration"]
    assert lengths[result.signal.imag.argmin()] == pytest.approx(1 / (2 * 25e6), abs=2e-9)


def test_the_inversion_recovers_once_its_noise_is_filled_in():
    def with_noise(text):
        return text.replace("# [noise]", "[noise]").replace("# t1", "t1").replace("# t2", "t2")

    result = pc.simulate(template("inversion-recovery", edit=with_noise))
    rises = np.diff(result.signal.imag)
    assert result.signal.imag[0] < 0 < result.signal.imag[-1]
    assert rises[-1] / rises[-2] == pytest.approx(np.exp(-0.3 / 3), abs=0.02)


def test_init_writes_an_experiment_or_names_the_fault(tmp_path, capsys):
    file = str(tmp_path / "own.toml")
    assert main(["init", file, "--experiment", "hahn"]) == 2
    assert "hahn-decay" in capsys.readouterr().err
    assert main(["init", file, "--experiment", "xy8", "--gate", "X"]) == 2
    assert main(["init", file, "--experiment", "XY8"]) == 0
    assert "pulsecraft compile" in capsys.readouterr().out
    assert pc.load_experiment(file).name == "XY8"
