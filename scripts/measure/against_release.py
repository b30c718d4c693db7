"""Times whole commands on the real examples, against another release of bwcone in the same run."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SOURCES = {"xte-j1829": "xte-j1829-rxte", "vela-x-1": "vela-x-1-nustar"}
#: Has a release compile all that a fit needs, so that it is not timed
WARM = ["--distance", "2", "--band", "3", "20", "--cyclotron", "0"]


def timed(python, words, out):
    """Return the CPU seconds of a fit, and its result."""
    command = [python, "-m", "bwcone", "fit", *map(str, words), "--out", out, "--overwrite"]
    process = subprocess.Popen([*command, "--jobs", "1", "--quiet"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return usage.ru_utime + usage.ru_stime, json.loads(Path(out, "result.json").read_text())


def report(label, seconds, result, theirs):
    chain = result["posterior"]
    state = f", {chain['steps']} steps, converged: {chain['converged']}" if chain else ""
    fit = f"{result['statistic']:.1f} / {result['dof']}{state}"
    print(f"{label}: {seconds:.0f} s, {seconds / theirs:.2f} of the release's; {fit}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    parser.add_argument("python", help="a Python that has the other release")
    parser.add_argument("examples", type=Path, help="that release's examples")
    parser.add_argument(
        "--only", nargs="+", choices=["quick", *SOURCES], default=["quick", *SOURCES]
    )
    parser.add_argument("--keep", type=Path, help="a folder for the fits")
    a, vela = parser.parse_args(), "vela-x-1-nustar"
    pair = [
        *sorted((a.data / vela).glob("*_sr.pha")),
        "--response",
        a.data / vela / "nustar_fpma.rmf.gz",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        out = a.keep or Path(scratch)
        timed(a.python, [*pair, *WARM], out / "warm")
        timed(sys.executable, [*pair, *WARM, "--plain"], out / "warm")
        for name in a.only:
            if name == "quick":
                runs = {"same": [*pair, "--distance", "2"]}
            else:
                rest = ["--data-dir", a.data / SOURCES[name], "--posterior"]
                runs = {"same": [a.examples / f"{name}.toml", *rest]}
                runs["today's example"] = [EXAMPLES / f"{name}.toml", *rest]
            ours = {k: timed(sys.executable, w, out / f"{name}-{k[:4]}") for k, w in runs.items()}
            theirs, result = timed(a.python, runs["same"], out / f"{name}-release")
            report(f"{name}, the release", theirs, result, theirs)
            for label, found in ours.items():
                report(f"{name}, {label}", *found, theirs)


if __name__ == "__main__":
    main()
