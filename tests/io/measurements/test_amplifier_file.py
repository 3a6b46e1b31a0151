from pathlib import Path

import pytest

import pulsecraft as pc

TEXT = (Path(__file__).parent / "cases" / "amp.csv").read_text()


def load(folder, heading):
    (folder / "a.csv").write_text(TEXT.replace("dphi (deg)", heading), "utf-8")
    return pc.profile(amplifier={"file": str(folder / "a.csv")}).amplifier


@pytest.mark.parametrize(
    "heading",
    ["dphi (deg)", "DPHI_DEG", "Δφ [°]", "AM/PM (degrees)", "Output phase/deg", "phase_deg"],
)
def test_the_added_phase_under_any_name(tmp_path, caplog, heading):
    assert load(tmp_path, heading).phase[-1] == pytest.approx(0.20944, abs=1e-5)
    assert ("as the added phase in deg" in caplog.text) == (heading != "phase_deg")


def test_an_unknown_column_is_told_of(tmp_path, caplog):
    assert load(tmp_path, "twist (deg)").phase == ()
    assert "ignored 'twist (deg)'; `header`" in caplog.text
