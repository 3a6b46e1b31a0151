"""The parts of the paper's script that need no search. The rest takes minutes."""

import runpy
from pathlib import Path

import pulsecraft as pc

ROOT = Path(__file__).parents[1]
SCRIPT = runpy.run_path(str(ROOT / "examples" / "paper_figures.py"))


def test_the_page_holds_the_numbers_that_the_script_gives(tmp_path):
    figures, page = SCRIPT["Figures"](), (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    rows = [*SCRIPT["spectrum_fit"](figures), *SCRIPT["coherence_time"](figures)]
    assert len(rows) == 5
    for row in rows:
        assert "| " + " | ".join(row) + " |" in page
    figures.save(tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_its_jobs_are_the_examples():
    for name, gate, pulses in (("hadamard", "H", 6), ("memory", "I", 30)):
        ours, example = (
            SCRIPT["paper_job"](gate, pulses),
            pc.load_job(ROOT / f"examples/{name}.toml"),
        )
        assert ours.samples == example.samples
        first, second = (pc.compare(job)[0].score.worst_error for job in (ours, example))
        assert abs(first / second - 1) < 1e-6
