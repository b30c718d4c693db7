"""The CPU time of `bwcone compare` on Vela X-1, over that of a release's quick start on the pair.

python scripts/measure/compare_cost.py DATA/vela-x-1-nustar --peer RELEASE/.venv/bin/python
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "vela-x-1.toml"


def cpu(python, *arguments):
    """Return the seconds of CPU of a command and of all its processes."""
    before = os.times()
    subprocess.run([python, "-m", "bwcone", *arguments, "--jobs", "1"], check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", required=True, help="a Python that has the release, compiled")
    parser.add_argument("--recipe", type=Path, default=EXAMPLE)
    parser.add_argument("--out", type=Path, help="where to keep the comparison")
    a = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        spectra = sorted(a.data.glob("nu*01_sr.pha"))
        options = ("--response", a.data / "nustar_fpma.rmf.gz", "--distance", "1.99")
        quick = cpu(a.peer, "fit", *spectra, *options, "--out", f"{folder}/quick")
        out = ("--out", a.out or f"{folder}/compare", "--overwrite")
        ours = cpu(sys.executable, "compare", a.recipe, "--data-dir", a.data, *out)
    print(f"quick start {quick:.1f} s, compare {ours:.1f} s, ratio {ours / quick:.1f}")


if __name__ == "__main__":
    main()
