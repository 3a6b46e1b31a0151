import re

import matplotlib
import numpy as np
import pytest

import pulsecraft as pc
from tests.reference import random_noise
from tests.report.browser import NAME, Page, in_chromium
from tests.report.designs import MEMORY, best_standard, by_hand


@pytest.fixture(scope="module")
def design():
    hardware = MEMORY.hardware.replace(name=NAME, resonator={"bandwidth": "100 MHz"})
    job = MEMORY.replace(
        name=NAME, target="X", duration="500 ns", amplitude_error=0.05, hardware=hardware
    )
    return best_standard(
        job,
        ending=NAME,
        durations=((3e-7, 2e-3), (5e-7, 4e-4)),
        cross_check=pc.CrossCheck(1.0e-4, 2.345e-4, 1e-6, False, 2000),
    )


@pytest.fixture(scope="module")
def html(design):
    return pc.report_html(design)


def test_the_verdict_comes_first_and_the_rest_in_order(design, html):
    text = Page(html).text
    wanted = [f"{design.worst_error:.3e}", design.baselines[0].name, "all met", "DISAGREES"]
    wanted += [
        "2.345e-04",
        "|Mxy|",
        "time (ns)",
        "I at the spin",
        "offset (kHz)",
        "drive error (%)",
    ]
    wanted += ["duration (ns)", "filter function", "Bloch sphere", "Start (ns)", "rabi_frequency"]
    places = [text.index(words) for words in wanted]
    assert places == sorted(places)


def test_names_stay_text_and_nothing_is_fetched(html):
    page = Page(html)
    assert "script" not in page.tags and page.text.count(NAME) == 4
    links = [value for key, value in page.attributes if key.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert "http" not in re.sub(r'"data:[^"]*"', "", html)
    ids = [value for key, value in page.attributes if key == "id"]
    assert len(ids) == len(set(ids))


def test_in_a_notebook_the_styles_stay_inside(design, html):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        fragment = design._repr_html_()
        assert matplotlib.rcParams["font.size"] == 30
    assert not {"html", "head", "body", "title"} & set(Page(fragment).tags)
    (sheet,) = re.findall(r"<style.*?>(.*?)</style>", fragment, flags=re.DOTALL)
    selectors = ",".join(re.findall(r"([^{}]+)\{", sheet)).split(",")
    assert all(selector.strip().startswith(".pulsecraft") for selector in selectors)
    assert fragment[fragment.index("<div") :].strip() in html


def test_the_pulse_table_and_violations():
    design = by_hand(MEMORY.replace(target="X90"), [0] * 10 + [-1j] * 25)
    html = pc.report_html(design)
    assert "<td>1</td><td>10</td><td>25</td><td>1.00000</td><td>-90.000</td><td>90.00</td>" in html
    assert "1 violated" in html and "duty_cycle: 0.71429" in html and "QuTiP" not in html


@pytest.mark.parametrize(
    ("changes", "samples", "words"),
    [
        ({"noise": pc.Fluctuator([0], [[0]]), "detuning": 0}, [0], "every sample is zero"),
        (
            {"shape": "smooth", "target": pc.StateTransfer([0, 0, 1], [0, -1, 0])},
            np.sin(np.linspace(0, np.pi, 3000)) ** 2 / 60,
            "no separate pulses",
        ),
        (
            {"noise": random_noise(np.random.default_rng(0), 64, 1e4, 1e5), "detuning": 0},
            [1] * 100,
            "64-state",
        ),
        ({"detuning": 1e3}, np.tile([1] * 25 + [0] * 25, 20_000), "The first 300 of 20,000"),
    ],
)
def test_unusual_designs_give_a_small_page(changes, samples, words):
    html = pc.report_html(by_hand(MEMORY.replace(**changes), samples))
    assert words in html and "no standard sequence" in html
    assert len(html) < 400_000 and not re.search(r"\bnan\b", html)


def test_chromium_draws_the_page_and_runs_nothing(html, tmp_path):
    shown, pixels = in_chromium(html, tmp_path)
    assert "<title>&lt;/title&gt;&lt;script&gt;" in shown
    assert Page(shown).tags.count("svg") == 9
    for colour in ((0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (0x00, 0x9E, 0x73)):
        assert (pixels[400:] == colour).all(axis=-1).sum() > 100
