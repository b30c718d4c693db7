"""Times single spectra against another release of bwcone, in the same run.

Each release runs in a process of its own, and the two take turns with the same parameters. For the
direct calls both are held to one core. The bridge needs a second core, and so an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

CALLS = 50
NUSTAR = np.linspace(1.6, 165.44, 4097)
CASES = {
    "her-x-1": "Her X-1 on 4096 bins",
    "limits": "the mean over the fit limits",
    "bridge": "Her X-1 through the XSPEC bridge",
}
FIRST_USE = """
import os, time
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
import bwcone
bwcone.photon_flux([1, 2], bwcone.HER_X1)
print(time.process_time())
bwcone.photon_fluxes([1, 2], [bwcone.HER_X1])
print(time.process_time())
"""


def serve(folder):
    """Answer each line `CASE ROUND` with the seconds of that round's calls."""
    from box import draw
    from peers import bridge_model, compile_bridge

    from bwcone import HER_X1, PARAMETERS, ModelNotApplicableError, Parameters, photon_flux

    bridge = bridge_model(compile_bridge(Path(folder), "-O2"))
    free = np.array([info.free for info in PARAMETERS])
    cores = os.sched_getaffinity(0)
    for line in sys.stdin:
        case, number = line.split()
        first = CALLS * int(number)
        steps = np.random.default_rng(first).uniform(-0.01, 0.01, (CALLS, len(free)))
        rows = np.array(HER_X1.as_tuple()) * (1 + free * steps)
        os.sched_setaffinity(0, cores if case == "bridge" else {max(cores)})
        if case == "bridge":
            began = time.perf_counter()
            for row in rows:
                bridge(NUSTAR, row)
            print(time.perf_counter() - began, flush=True)
            continue
        columns = [Parameters.from_values(row) for row in rows.tolist()]
        if case == "limits":
            # These are the sets of `draw` that are log-uniform, without its corners.
            columns = [draw(20 * (n // 16) + 4 + n % 16) for n in range(first, first + CALLS)]
        began = time.thread_time()
        for column in columns:
            with suppress(ModelNotApplicableError):
                photon_flux(NUSTAR, column)
        print(time.thread_time() - began, flush=True)


def ask(server, case, number):
    print(case, number, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def first_use(pythons, scratch):
    """Return each release's CPU seconds to its first spectrum and to its first batch.

    Both run at once on the same core, since two cores can differ in speed.
    """
    processes = []
    for number, python in enumerate(pythons):
        command = [python, "-c", "import bwcone; print(bwcone.__path__[0])"]
        package = subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
        folder = Path(scratch, f"new{number}")
        shutil.copytree(package, folder / "bwcone", ignore=shutil.ignore_patterns("compiled"))
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder)}
        command = [python, "-c", FIRST_USE]
        processes.append(
            subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE)
        )
    return np.array([process.communicate()[0].split() for process in processes], float)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="a Python that has the other release")
    parser.add_argument("--rounds", type=int, default=120)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--compile", action="store_true", help="time the first use too")
    a = parser.parse_args()
    pythons = (sys.executable, a.python)
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        if a.compile:
            seconds = first_use(pythons, scratch)
            for what, ours, theirs in zip(("spectrum", "batch"), *seconds, strict=True):
                print(f"to the first {what}: {ours:.1f} s, {ours / theirs:.2f} of the release's")
        servers = []
        for number, python in enumerate(pythons):
            # A process that has compiled is slower afterwards.
            subprocess.run([python, "-c", FIRST_USE], check=True, stdout=subprocess.DEVNULL)
            code = f"from {Path(__file__).stem} import serve; serve({f'{scratch}/{number}'!r})"
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            servers.append(
                subprocess.Popen([python, "-c", code], cwd=Path(__file__).parent, **pipes)
            )
        for case in a.cases:
            rounds = [[ask(server, case, n) for server in servers] for n in range(a.rounds + 1)]
            # The first round loads the compiled code.
            ours, theirs = np.mean(rounds[1:], axis=0) / CALLS
            print(f"{CASES[case]}: {1e6 * ours:.0f} µs, {ours / theirs:.2f} of the release's")
        for server in servers:
            server.communicate()


if __name__ == "__main__":
    main()
