"""`bwfit` and PyXspec's `global_fit`. These skip unless BWCONE_HEADAS names a HEASoft."""

import os
import pty
import re
import select
import signal
import sys
import termios
import time

import numpy as np
import pytest

from bwcone import HER_X1
from bwcone.exchange.xspec.script import write_grouped, xspec_script
from bwcone.fitting import Fit, load_recipe, load_result

#: Each example's data, a model, and the at most four lines that a user types before the global fit
EXAMPLES = {
    "xte-j1829": (
        "xte-j1829-rxte",
        "tbabs*bwlum",
        ["newpar 13 10", "newpar 11 1.3", "thaw 3 5 6 9 14-16 18"],
    ),
    "vela-x-1": (
        "vela-x-1-nustar",
        "constant*tbabs*tbpcf*gabs*(bwlum + bbody)",
        ["newpar 18-20 2.2 & & 1.99", "newpar 6 54", "thaw 10 12 13 16 21-25", "untie 37"],
    ),
}
#: Does in PyXspec what the lines of a script do in XSPEC
PYXSPEC = """
import sys
import xspec
from bwcone.hosts import pyxspec

xspec.Xset.chatter = 0
pyxspec.register()
xspec.Xset.restore(sys.argv[1])
print("BEFORE", xspec.Fit.statistic)
pyxspec.global_fit(jobs=1, progress=False)
print("AFTER", xspec.Fit.statistic)
"""
SIMULATED = """
data simulated.pha
ignore **-4. 60.-**
statistic cstat
model {model} & /*
"""


def number(said, label):
    return float(re.findall(rf"^{label} (\S+)", said, re.MULTILINE)[-1])


@pytest.fixture(scope="module", params=EXAMPLES)
def example(request, root, data, heasoft, tmp_path_factory):
    """A folder, a script that loads the example's spectra and model there, and our statistic."""
    name, model, typed = EXAMPLES[request.param]
    session = Fit(load_recipe(root / f"examples/{request.param}.toml", data / name), jobs=1)
    folder = tmp_path_factory.mktemp("example")
    for index, dataset in enumerate(session.datasets, 1):
        write_grouped(folder, index, dataset, 1.0)
    loading = xspec_script(session).partition("\nmodel ")[0]
    return folder, "\n".join((loading, f"model {model} & /*", *typed)), session.result().statistic


def test_bwfit_reaches_our_best_statistic(real_xspec, example):
    folder, script, best = example
    fitting = 'bwfit --jobs 1 --quiet\nputs "AFTER [tcloutr stat]"'
    said = real_xspec(f"source {real_xspec.folder}/bwfit.tcl\n{script}\n{fitting}", folder, False)
    print(number(said, "AFTER"), best)
    assert number(said, "AFTER") < best + 2
    assert f"to {number(said, 'AFTER'):.2f}." in said
    assert "L/L_acc = 1" in said


def test_pyxspec_reaches_our_best_statistic(heasoft, example):
    folder, script, best = example
    (folder / "start.xcm").write_text(f"{script}\n")
    said = heasoft(sys.executable, "-c", PYXSPEC, "start.xcm", cwd=folder)
    print(number(said, "AFTER"), best)
    assert number(said, "AFTER") < best + 2 < number(said, "BEFORE")


def test_bwfit_keeps_links_and_limits_fits_a_gain_and_writes_the_report(
    real_xspec, simulated, tmp_path
):
    out = tmp_path / "my [report]"
    script = f"""
source {real_xspec.folder}/bwfit.tcl
{SIMULATED.format(model="1:named bwcone")}
freeze named:1-3
newpar named:9 6 0.01 5 5 9 9
newpar named:10 = named:p9*0.65
gain fit 1 & 1.02 & 0 -1
bwfit --jobs 1 --quiet --intervals --out {{{out}}}
puts "TE [lindex [tcloutr param named:9] 0]"
puts "B [lindex [tcloutr param named:10] 0]"
puts "SLOPE [lindex [tcloutr gain 1 slope] 0]"
puts "AFTER [tcloutr stat]"
"""
    said = real_xspec(script, simulated)
    result = load_result(out)
    assert number(said, "TE") >= 5 > HER_X1.Te
    assert number(said, "B") == pytest.approx(0.65 * number(said, "TE"), rel=1e-5)
    assert number(said, "SLOPE") == pytest.approx(result.parameters["data1.gain_slope"], rel=1e-5)
    assert number(said, "AFTER") == pytest.approx(result.statistic, rel=2e-3)


def test_bwfit_says_in_one_line_what_it_cannot_fit(real_xspec, simulated):
    script = f"""
source {real_xspec.folder}/bwfit.tcl
catch bwfit
{SIMULATED.format(model="powerlaw")}
catch bwfit
model cflux*bwlum & /*
catch bwfit
catch {{bwfit --jobs many}}
"""
    errors = re.findall(r"^bwcone: (.*)", real_xspec(script, simulated), re.MULTILINE)
    causes = ["load the spectra", "has no column", "cflux", "--jobs"]
    assert [cause in error for cause, error in zip(causes, errors, strict=True)] == [True] * 4


OWN_MODEL = """
import numpy as np
import xspec
from bwcone.hosts import pyxspec

def tilt(edges, values, flux):
    flux[:] = ((np.array(edges[1:]) + edges[:-1]) / 20) ** values[0]

xspec.Xset.chatter = 0
pyxspec.register()
xspec.AllModels.addPyMod(tilt, ('index "" 0.3 -1 -1 1 1 0.01',), "mul")
xspec.AllData("simulated.pha")
xspec.AllData.ignore("**-4.0 60.0-**")
xspec.Fit.statMethod = "cstat"
model = xspec.Model("tilt*bwcone")
model.setPars({2: "0.35 -1", 3: "1.14 -1", 4: "1.42 -1", 10: 6.0, 15: 18.0, 18: 4e-3})
model(11).link = "p10*3.26/4.73953"
result = pyxspec.global_fit(progress=False)
print("INDEX", model(1).values[0])
print("TE", model(10).values[0])
print("GAP", xspec.Fit.statistic - result.statistic)
"""


def test_pyxspec_evaluates_a_users_own_model(heasoft, simulated):
    said = heasoft(sys.executable, "-c", OWN_MODEL, cwd=simulated)
    assert number(said, "INDEX") == pytest.approx(0, abs=0.02)
    assert number(said, "TE") == pytest.approx(HER_X1.Te, rel=0.03)
    assert abs(number(said, "GAP")) < 1


def read_until(terminal, pattern):
    said = ""
    end = time.monotonic() + 300
    while not re.search(pattern, said):
        assert time.monotonic() < end, said
        if select.select([terminal], [], [], 1)[0]:
            said += os.read(terminal, 9999).decode(errors="replace")
    return said


def test_ctrl_c_leaves_xspec_running_and_its_parameters_alone(real_xspec, simulated, tmp_path):
    start = tmp_path / "start.xcm"
    start.write_text(f"source {real_xspec.folder}/bwfit.tcl\n{SIMULATED.format(model='bwlum')}")
    cache = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
    pid, terminal = pty.fork()
    if not pid:
        os.chdir(simulated)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": cache}
        environment = os.environ | home | {"HEADAS": os.environ["BWCONE_HEADAS"]}
        command = f'. "$HEADAS/headas-init.sh" && exec xspec - {start}'
        os.execve("/bin/bash", ["bash", "-c", command], environment)
    try:
        termios.tcsetwinsize(terminal, (24, 100))
        asking = b'puts "STAT [tcloutr stat] [tcloutr chatter]"\n'
        read_until(terminal, r"[^!]XSPEC\d+>$")
        os.write(terminal, asking)
        said = read_until(terminal, r"STAT \d.*\n")
        os.write(terminal, b"bwfit --jobs 2\n")
        said += read_until(terminal, "fitting")
        os.write(terminal, b"\x03")
        said += read_until(terminal, r"(?s)bwcone: interrupted.*XSPEC\d+>$")
        os.write(terminal, asking)
        said += read_until(terminal, r"STAT \d.*\n")
    finally:
        os.kill(pid, 9)
        os.waitpid(pid, 0)
    before, after = (np.array(x.split(), float) for x in re.findall(r"STAT (\d.*)", said))
    assert (before == after).all()
    assert "Traceback" not in said
