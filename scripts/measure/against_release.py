"""Measures whole first fits beside another release: CPU time to a posterior, and peak memory.

The two releases take turns, so that both meet the same load. The exit status is 1 if a target is
missed or a posterior has not converged.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from scipy import sparse, special

from bwcone import HER_X1
from bwcone.ogip.response import Response
from bwcone.ogip.simulate import simulate
from bwcone.ogip.write import write_response

#: The most CPU time, as a share of release 1.2.0's, and the most memory in GB
SHARES = {"vela": 0.4, "rxte": 0.5}
MEMORY = 0.6
R_HAT = 1.02
EFFECTIVE_SAMPLES = 400
CHANNELS = 10_000
#: Simulated detectors: the band in keV, and the FWHM in keV at 0 keV and as a share of the energy
DETECTORS = {"calorimeter": ((2, 12), 0.005, 0), "broad band": ((3, 79), 0.39, 0.012)}
#: A first fit has no option for its seed, so this changes the default that a recipe gives it.
SEEDED = """
import sys
from bwcone.cli.main import main
from bwcone.support.recipe import Section
seed = int(sys.argv.pop(1))
integer = Section.integer
def seeded(self, key, default=None, *limits, **named):
    return integer(self, key, seed if key == "seed" else default, *limits, **named)
Section.integer = seeded
sys.exit(main())
"""


def fitted(python, words, out, seed=0):
    """Return the CPU seconds of a fit, its peak memory in GB, and its result."""
    options = ["--out", out, "--overwrite", "--jobs", 1, "--quiet"]
    command = [python, "-c", SEEDED, *map(str, (seed, "fit", *words, *options))]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    result = json.loads(Path(out, "result.json").read_text())
    return usage.ru_utime + usage.ru_stime, memory, result


def real_spectra(data):
    """Return the arguments of each real first fit."""
    vela = data / "vela-x-1-nustar"
    pair = sorted(vela.glob("*_sr.pha"))
    return {
        "vela": [*pair, "--response", vela / "nustar_fpma.rmf.gz", "--distance", 2],
        "rxte": [data / "xte-j1829-rxte" / "xp90058110300_s2.pha", "--distance", 10],
    }


def simulated_spectrum(folder, band, constant, share):
    """Write Her X-1 as seen in `CHANNELS` channels and as many energies, and return arguments."""
    edges = np.linspace(*band, CHANNELS + 1)
    rows = []
    for energy in (edges[1:] + edges[:-1]) / 2:
        sigma = np.hypot(constant, share * energy) / 2.355
        row = np.diff(special.ndtr((edges - energy) / sigma))
        rows.append(sparse.csr_array(np.where(row > 1e-6, 200 * row, 0)[None]))
    response = Response(edges, sparse.vstack(rows, "csr"), None, 1, edges[:-1], edges[1:])
    folder.mkdir(parents=True, exist_ok=True)
    write_response(folder / "made-up.rsp", None, response, "A made-up detector")
    path = simulate(HER_X1, folder, exposure=1e5, response=folder / "made-up.rsp", overwrite=True)
    return [path, "--distance", HER_X1.D, "--band", *band, "--background", "none"]


def described(result):
    kept = ", ".join(tried["name"] for tried in result["tried"] if tried["kept"]) or "nothing"
    return f"{result['statistic']:.1f} / {result['dof']}, adds {kept}"


def times_are_met(pythons, name, words, seeds, out):
    seconds = {label: [] for label in pythons}
    all_converged = True
    for seed in range(seeds):
        for label, python in pythons.items():
            folder = out / f"{name}-{label}-{seed}"
            used, _, result = fitted(python, [*words, "--posterior"], folder, seed)
            seconds[label].append(used)
            chain = result["posterior"]
            all_converged &= chain["r_hat"] < R_HAT
            all_converged &= chain["effective_samples"] >= EFFECTIVE_SAMPLES
            print(
                f"{name}, {label}, seed {seed}: {used:.0f} s; {described(result)}; "
                f"{chain['steps']} steps, R-hat {chain['r_hat']:.3f}, "
                f"{chain['effective_samples']:.0f} effective samples",
                flush=True,
            )
    ours, theirs = (median(seconds[label]) for label in pythons)
    print(f"{name}: {ours:.0f} s of {theirs:.0f} s = {ours / theirs:.2f} (target {SHARES[name]})")
    return all_converged and ours / theirs <= SHARES[name]


def memory_is_met(pythons, name, out):
    words = simulated_spectrum(out / name, *DETECTORS[name])
    peaks = []
    for label, python in pythons.items():
        used, peak, result = fitted(python, words, out / f"{name}-{label}")
        peaks.append(peak)
        print(f"{name}, {label}: {peak:.2f} GB, {used:.0f} s; {described(result)}", flush=True)
    print(f"{name}: {peaks[0]:.2f} GB (target {MEMORY})")
    return peaks[0] <= MEMORY


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the real observations")
    parser.add_argument("python", help="a Python that has the other release")
    choices = [*SHARES, *DETECTORS]
    parser.add_argument("--only", nargs="+", choices=choices, default=choices)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="a folder for the fits")
    a = parser.parse_args()
    pythons = {"ours": sys.executable, "release": a.python}
    spectra = real_spectra(a.data)
    met = []
    with tempfile.TemporaryDirectory() as scratch:
        out = a.keep or Path(scratch)
        for python in pythons.values():
            # This compiles all that a fit needs, so that compiling is not measured.
            fitted(python, [*spectra["vela"], "--band", 3, 20, "--plain"], out / "warm")
        for name in a.only:
            if name in SHARES:
                met.append(times_are_met(pythons, name, spectra[name], a.seeds, out))
            else:
                met.append(memory_is_met(pythons, name, out))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
