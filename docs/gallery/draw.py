"""Redraws the gallery's pictures from new proofs of the examples.

usage: python docs/gallery/draw.py [FOLDER [EXAMPLE...]]      (by default this folder, and every picture)
"""

import sys
from pathlib import Path

import certbchd as cb

HERE = Path(__file__).resolve().parent
CLAIMS = {
    "sine-reactor": "regime",
    "buck-converter": "regime",
    "epidemic": "wave",
    "dosing": "window",
    "clock": "entrained",
}

folder = Path(sys.argv[1]) if sys.argv[1:] else HERE
for example in sys.argv[2:] or CLAIMS:
    problem = cb.load(HERE.parents[1] / "examples" / f"{example}.toml")
    result = cb.prove(problem.system, problem.claims[CLAIMS[example]])
    if result.verdict != "proved":
        sys.exit(f"{example}: {result}")
    figure = result.plot("time")
    figure.set_size_inches(6, 3.8)
    figure.savefig(folder / f"{example}.png", dpi=90)
    print(f"{example}: {result.statement}")
