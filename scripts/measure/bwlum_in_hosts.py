"""Fits the two examples with bwlum in each host's own fitter, and compares the error bars.

The column starts at its defaults. The distance, the lines and the other components start as in the
example's recipe. With --errors, each host starts at bwcone's best fit instead, as it would after
the global fit. XSPEC and PyXspec need BWCONE_HEADAS, and ISIS needs BWCONE_ISIS.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from bwcone.constants import CYCLOTRON_KEV
from bwcone.exchange.best_fit import write_scripts
from bwcone.exchange.xspec.model import XspecModel
from bwcone.fitting import Fit
from bwcone.fitting.recipe.reader import Recipe
from bwcone.hosts.xspec.export import export
from bwcone.models import BWLUM

ROOT = Path(__file__).resolve().parents[2]
#: Each example's data folder, and the column's parameters whose error bars are compared
EXAMPLES = {
    "xte-j1829": ("xte-j1829-rxte", ("Te", "B", "Mdot")),
    "vela-x-1": ("vela-x-1-nustar", ("Te", "B")),
}
MOST_SECONDS = 240
SHERPA = """
exec(open("best-fit.py").read())
{options}
ui.fit()
print("STAT", ui.calc_stat())
ui.set_conf_opt("sigma", 1.6449)
ui.set_conf_opt("parallel", False)
for name in {errors!r}:
    ui.conf(getattr(column_1, name))
    found = ui.get_conf_results()
    steps = (found.parmins[0], found.parmaxes[0])
    print("ERROR", name, *(found.parvals[0] + step if step else "nan" for step in steps))
"""
#: What the manual advises for Sherpa's own fit
SHORT_STEPS = """
ui.set_method_opt("factor", 0.1)
if "partial_coverer_1" in globals():
    ui.freeze(tbabs_1.nH)
"""
PYXSPEC = """
import xspec
from bwcone.hosts import pyxspec
pyxspec.register()
xspec.Xset.restore("best-fit.xcm")
xspec.Fit.query = "yes"
xspec.Fit.perform()
print("STAT", xspec.Fit.statistic)
"""


def recipe_of(example, data):
    """Return the example with bwlum at its defaults, and without priors."""
    content = tomllib.loads((ROOT / "examples" / f"{example}.toml").read_text())
    del content["priors"], content["momentum_balance"]
    column = content["column"]
    for name in ("k0", "kinf", "ytop"):
        del column[name]
    if isinstance(column["sigma_K"], dict):
        # At zero, a line's width has no slope by which an optimiser could come back.
        column["sigma_K"]["min"] = 0.01
    for line in content.get("gabs", {}).values():
        energy = line.pop("multiple") * CYCLOTRON_KEV * column["B"]["start"]
        line["energy"] = {"start": energy, "min": 0.8 * energy, "max": 1.3 * energy}
    defaults = {info.name: info.default for info in BWLUM.parameters}
    column |= {"ratio": 1, "Mdot": {"start": defaults["Mdot"]}}
    return Recipe(content, data / EXAMPLES[example][0])


class AtTheStart(Fit):
    """A fit that has not moved, so that its scripts give each host the starting values."""

    @property
    def values(self):
        return self.exact.values(self.space.coordinates(self.space.start))


def in_sherpa(folder, errors, options=""):
    """Return the statistic after `fit`, and the intervals of `conf` for the names in `errors`."""
    command = [sys.executable, "-u", "-c", SHERPA.format(errors=errors, options=options)]
    return read_answers(run(command, folder, "sherpa"))


def run(command, folder, host, **environment):
    """Return what a host prints, until it ends or has used `MOST_SECONDS` of CPU."""
    limited = ["bash", "-c", f'ulimit -t {MOST_SECONDS}; exec "$@" 2>&1 </dev/null', "-", *command]
    with (folder / f"{host}.log").open("w") as log:
        subprocess.run(limited, cwd=folder, env=os.environ | environment, stdout=log)
    return (folder / f"{host}.log").read_text()


def with_heasoft(command, folder, host):
    words = ["bash", "-c", '. "$HEADAS/headas-init.sh" && exec "$@"', "-", *command]
    return run(words, folder, host, HEADAS=os.environ["BWCONE_HEADAS"])


def xspec_commands(session, errors):
    """Return the lines that follow `best-fit.xcm`. They print STAT, and ERROR for each name."""
    places = {free.variable: free.place for free in XspecModel(session).free}
    lines = ["fit", 'puts "STAT [tcloutr stat]"']
    for name in errors:
        lines.append(f"error {places[name]}")
        lines.append(f'puts "ERROR {name} [tcloutr error {places[name]}]"')
    return "\n".join(lines)


def read_answers(said):
    """Return the statistic and the intervals in a host's output."""
    statistic = re.search(r"^STAT (\S+)", said, re.MULTILINE)
    if not statistic:
        raise RuntimeError(said[-2000:])
    found = re.findall(r"^ERROR (\S+) (\S+) (\S+)", said, re.MULTILINE)
    return float(statistic[1]), {name: [float(low), float(high)] for name, low, high in found}


def run_xspec(text, folder):
    (folder / "run.xcm").write_text(f"query yes\n{text}\nexit\n")
    return with_heasoft(["xspec", "-", "run.xcm"], folder, "xspec")


def in_xspec(session, errors, folder, models):
    if not (models / "libbwcone.so").exists():
        run_xspec(f"cd {models}\ninitpackage bwcone lmodel.dat .", folder)
    start = f"lmod bwcone {models}\n@best-fit.xcm\n"
    return read_answers(run_xspec(start + xspec_commands(session, errors), folder))


def in_isis(folder, models):
    lines = [
        f'() = evalfile("{models}/bwcone.sl");',
        '() = evalfile("./best-fit.sl");',
        "variable found;",
        "() = fit_counts(&found);",
        'vmessage("STAT %f", found.statistic);',
    ]
    (folder / "run.sl").write_text("\n".join(lines))
    command = [os.environ["BWCONE_ISIS"], "-n", "--batch", "run.sl"]
    return read_answers(run(command, folder, "isis"))


def in_bwcone(session, errors):
    session.search()
    if errors:
        session.find_intervals()
    result = session.result()
    found = result.intervals
    return result.statistic, {name: [found[name]["low"], found[name]["high"]] for name in errors}


def main():
    hosts = ["bwcone", "sherpa", "sherpa-short", "xspec", "pyxspec", "isis"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the real observations")
    parser.add_argument("--hosts", nargs="+", choices=hosts, default=hosts)
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=list(EXAMPLES))
    parser.add_argument("--errors", action="store_true", help="find error bars too")
    parser.add_argument("--work", type=Path, help="a folder in which to keep the scripts")
    a = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = (a.work or Path(scratch)).resolve()
        models = work / "models"
        export(models, overwrite=True)
        for example in a.examples:
            recipe = recipe_of(example, a.data.resolve())
            errors = EXAMPLES[example][1] if a.errors else ()
            ours = Fit(recipe, jobs=1)
            found = in_bwcone(ours, errors) if a.errors or "bwcone" in a.hosts else None
            session = ours if a.errors else AtTheStart(recipe, jobs=1)
            folder = Path(tempfile.mkdtemp(prefix=example, dir=work))
            write_scripts(folder, session, "The starting values")
            for host in a.hosts:
                if host == "bwcone":
                    statistic, intervals = found
                elif host.startswith("sherpa"):
                    options = SHORT_STEPS if host == "sherpa-short" else ""
                    statistic, intervals = in_sherpa(folder, errors, options)
                elif host == "xspec":
                    statistic, intervals = in_xspec(session, errors, folder, models)
                elif host == "pyxspec":
                    said = with_heasoft([sys.executable, "-c", PYXSPEC], folder, host)
                    statistic, intervals = read_answers(said)
                else:
                    statistic, intervals = in_isis(folder, models)
                print(f"{example} in {host}: {statistic:.2f}", flush=True)
                for name, interval in intervals.items():
                    print(f"    {name}: {interval}", flush=True)


if __name__ == "__main__":
    main()
