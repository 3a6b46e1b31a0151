"""Design a DEER pump pulse, and draw it beside the best WURST or HS pulse, for the README.

python examples/wide_line_figure.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import pulsecraft as pc

JOB = Path(__file__).parent / "esr" / "deer-pump.toml"


def best_sweep(design: pc.Design) -> pc.Baseline:
    """The standard pulses come best first, each tuned to the design's own job."""
    return next(each for each in design.baselines if each.name.startswith(("WURST", "HS")))


def draw(design: pc.Design, folder: Path) -> None:
    sweep, figure = best_sweep(design), Figure((7, 3.6), layout="constrained")
    others = {f"best {sweep.name}": sweep.waveform}
    pc.plot_magnetization(design, others=others, span=["-60 MHz", "100 MHz"], ax=figure.subplots())
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "deer-pump.png", dpi=110, metadata={"Software": None})
    print(f"Worst error: {design.worst_error:.2e}; {sweep.name}: {sweep.score.worst_error:.2e}")


if __name__ == "__main__":
    draw(pc.design(pc.load_job(JOB)), Path(sys.argv[1] if sys.argv[1:] else "figures"))
