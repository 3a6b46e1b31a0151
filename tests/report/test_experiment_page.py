import re

import pytest

import pulsecraft as pc
from pulsecraft.cli import main
from pulsecraft.report.experiment.page import experiment_report
from tests.report.browser import NAME, Page, in_chromium

STEPS = ["0 deg", "180 deg"]
TRAIN = pc.Experiment(
    name=NAME,
    rabi_frequency="25 MHz",
    hardware=pc.profile("x-band-esr"),
    sequence=[NAME, pc.Repeat(repeat=4, sequence=["tau", "pi", "tau"]), "detect"],
    pulses={
        NAME: {"duration": "10 ns", "phase_cycle": STEPS, "receiver": STEPS},
        "pi": {"duration": "20 ns", "phase": "90 deg", "phase_cycle": ["0 deg", "-90 deg"]},
    },
    delays={"tau": pc.Sweep(start="200 ns", step="50 ns", points=5)},
    detection="40 ns",
    shots=300,
    repetition_time="2 ms",
    detuning="1 MHz",
)


def page_of(experiment):
    return experiment_report(experiment, pc.simulate(experiment), pc.check_experiment(experiment))


@pytest.fixture(scope="module")
def html():
    return page_of(TRAIN)


def test_the_page_holds_the_facts_and_names_stay_text(html):
    page = Page(html)
    # Gates: 200 ns before and 32 ns after each of five pulses, of which the first two merge.
    assert "gate on for 1.25 µs of a shot at point 1" in page.text and "0.0625%" in page.text
    assert "Run time 12 s" in page.text and "no dipolar oscillation" in page.text
    assert "<tr><td>3</td><td>180</td><td>270</td><td>180</td></tr>" in html
    assert all(word in page.text for word in ("× 4", "protection", "detection", "tau (ns)"))
    assert "script" not in page.tags and page.text.count(NAME) == 4
    assert not re.search(r"\bnan\b|https?:", html)


def test_chromium_draws_the_page_and_runs_nothing(html, tmp_path):
    shown, pixels = in_chromium(html, tmp_path)
    assert "<title>&lt;/title&gt;&lt;script&gt;" in shown and Page(shown).tags.count("svg") == 4
    for colour in ((0x00, 0x72, 0xB2), (0x00, 0x9E, 0x73), (0xCC, 0x79, 0xA7), (0xE6, 0x9F, 0x00)):
        assert (pixels[300:] == colour).all(axis=-1).sum() > 100


def test_a_million_repeats_and_many_elements_give_a_small_page():
    inner = pc.Repeat(repeat=1000, sequence=["1 us", "pi"])
    sequence = [pc.Repeat(repeat=1000, sequence=[inner, "30 ms"]), *["pi", "1 us"] * 40, "detect"]
    long = TRAIN.replace(sequence=sequence, delays={}, detuning=0, detection=0)
    html = experiment_report(long, None, pc.check_experiment(long))
    assert len(html) < 150_000 and "Only the first 48" in html and "amplifier_duty" in html


def test_a_refused_experiment_still_gets_its_report(tmp_path):
    (file := tmp_path / "bad.toml").write_text(
        'rabi_frequency = "25 MHz"\nexperiment.sequence = ["p", "1 us - t", "detect"]\n'
        'pulse.p.duration = "10 ns"\ndelay.t = { start = 0, step = "1 us", points = 3 }\n'
        'hardware.profile = "x-band-esr"\n'
    )
    assert main(["compile", str(file), "-o", str(tmp_path / "out")]) == 1
    assert "negative_delay: at point 2" in (tmp_path / "out/report.html").read_text("utf-8")
