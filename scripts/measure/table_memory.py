"""Builds tables of 1e4 and 1e5 nodes, and compares the peak memory of their largest process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def build(folder, nodes):
    """Return the peak resident MB, the file's MB and the seconds."""
    axes = {"Te": (3, 8, nodes // 400), "xi": (0.8, 2, 20), "psi": (0.8, 3, 20)}
    lines = [
        f"{name} = {{ min = {a}, max = {b}, nodes = {n} }}" for name, (a, b, n) in axes.items()
    ]
    recipe, table = folder / f"{nodes}.toml", folder / f"{nodes}.fits"
    recipe.write_text("\n".join(["[axes]", *lines]))
    command, began = [sys.executable, "-m", "bwcone", "table", recipe, "--out", table], time.time()
    process = subprocess.Popen([*command, "--quiet"], stdout=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return usage.ru_maxrss / per_megabyte, table.stat().st_size / 1e6, time.time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {nodes: build(Path(scratch), nodes) for nodes in (10**4, 10**5)}
    for nodes, (peak, size, seconds) in runs.items():
        print(f"{nodes} nodes: {size:.0f} MB file, {seconds:.0f} s, peak memory {peak:.0f} MB")
    print(f"Ratio of the peaks: {runs[10**5][0] / runs[10**4][0]:.2f}")
