"""The xspec program and PyXspec themselves. These skip unless BWCONE_HEADAS names a HEASoft."""

import re
import shutil
import sys

import bwlum_in_hosts as in_hosts
import numpy as np
import pytest
from astropy.io import fits

from bwcone import HER_X1, X_PER, Parameters, luminosity_ratio, photon_flux, pulse
from bwcone.components import tbabs
from bwcone.exchange.best_fit import write_scripts
from bwcone.fitting import Fit
from bwcone.hosts.xspec.export import export
from bwcone.models import BWLUM, BWSIGMA, column_of

EDGES = np.linspace(1, 51, 501)
SPECTRUM = "energies 1 51 500 lin\nputs [concat FLUX [tcloutr modval]]"


def numbers(said, label):
    """Return the numbers on each line that starts with `label`."""
    lines = re.findall(rf"^{label} (.*)", said, re.MULTILINE)
    return [np.array(line.split(), float) for line in lines]


def ratios(said):
    return np.concatenate(numbers(said, "L/L_acc ="))


def test_x_per_is_absorbed_as_simulate_absorbs_it(real_xspec):
    (flux,) = numbers(real_xspec(f"@x-per.xcm\n{SPECTRUM}", real_xspec.folder), "FLUX")
    expected = photon_flux(EDGES, X_PER) * np.exp(-0.3 * tbabs.opacity(EDGES, "wilm"))
    assert flux == pytest.approx(expected, rel=1e-5)


def test_the_printed_lines_build_from_an_awkward_folder(real_xspec, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    lines = export(tmp_path / "my models, [x] $y")
    (flux,) = numbers(real_xspec(f"{lines}\n{SPECTRUM}", load=False), "FLUX")
    assert flux == pytest.approx(photon_flux(EDGES, HER_X1), rel=1e-5)


def test_each_data_group_has_its_own_ratio_and_reading_changes_nothing(real_xspec, simulated):
    script = f"""
data 1:1 simulated.pha 2:2 simulated.pha
statistic cstat
model tbabs*bwcone & /*
newpar 37 6
puts "STAT [tcloutr stat] [tcloutr dof]"
@{real_xspec.folder}/read-ratio.xcm
read_ratio 2
hold_ratio 1
hold_ratio 2
puts "STAT [tcloutr stat] [tcloutr dof]"
release_ratio 1
read_ratio 2
release_ratio 2
puts "STAT [tcloutr stat] [tcloutr dof]"
catch {{hold_ratio 3}}
"""
    said = real_xspec(script, simulated)
    one, two = luminosity_ratio(HER_X1), luminosity_ratio(HER_X1.replace(Te=6))
    assert ratios(said) == pytest.approx([one, two, one, two, two], rel=1e-4)
    before, held, after = numbers(said, "STAT")
    penalty = ((one - 1) ** 2 + (two - 1) ** 2) / 0.05**2
    assert held - before == pytest.approx([penalty, 2, 2], abs=0.05)
    assert (after == before).all()
    assert "There is no data group 3" in said


#: The cross sections, theta1, Te, B, Mdot, the lines and N_H are free.
RXTE = """
data xp90058110300_s2.pha
ignore **-3.0 25.0-**
abund wilm
systematic 0.005
model tbabs*bwsigma & /*
newpar 1 4
newpar 3 1e-4
newpar 4 6e-4
newpar 7 0.1
newpar 10 2.2
newpar 11 1.33 0.01 0.9 0.9 2 2
newpar 12 0.3 0.003
newpar 13 10
newpar 14 3.8 0.02 0.5 0.5 6 6
newpar 15 6 0.03
newpar 16 6.6 0.01 6 6 7 7
newpar 17 0.1
newpar 18 4e-4 1e-6
freeze 27
"""


def test_bwsigma_fits_rxte_while_bwratio_holds_the_balance(real_xspec, data, tmp_path):
    script = f"""{RXTE}
@{real_xspec.folder}/hold-ratio.xcm
query no
fit 200
puts "STAT [tcloutr stat] [tcloutr dof]"
read_ratio
error 1. 11
puts "ERROR [lrange [tcloutr error 11] 0 1]"
read_ratio
xset seed 1
chain type gw
chain walkers 24
chain burn 0
chain length 2400
chain run {tmp_path}/chain.fits
for {{set n 2}} {{$n <= 26}} {{incr n}} {{ lappend best [lindex [tcloutr param $n] 0] }}
puts "BEST $best"
"""
    said = real_xspec(script, data / "xte-j1829-rxte")
    ((statistic, dof, _),), ((low, high),) = numbers(said, "STAT"), numbers(said, "ERROR")
    assert statistic < 1.2 * dof
    assert ratios(said)[1:] == pytest.approx([1, 1], abs=0.05)
    # The line is near 15 keV.
    assert 14 < 11.57 * low < 11.57 * high < 17
    best, chain = BWSIGMA.named(numbers(said, "BEST")[0]), fits.getdata(tmp_path / "chain.fits")
    free = {column.rpartition("__")[0]: column for column in chain.names[:-1]}
    rows = [best | {name: row[column] for name, column in free.items()} for row in chain[-600::10]]
    sampled = np.array([luminosity_ratio(column_of(row)) for row in rows])
    assert sampled.mean() == pytest.approx(1, abs=0.05)
    assert 0.01 < sampled.std() < 0.1


def test_a_newcomer_who_follows_the_page_reaches_a_good_fit(real_xspec, root, data, tmp_path):
    (tmp_path / "bwcone-xspec").symlink_to(real_xspec.folder)
    shutil.copytree(data / "xte-j1829-rxte", tmp_path / "xte-j1829")
    page = (root / "docs/xspec.md").read_text().partition("## A first fit")[2]
    typed = re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]
    assert "\nsystematic 0.005\n" in typed
    said = real_xspec(f'{typed}\nputs "STAT [tcloutr stat] [tcloutr dof]"', tmp_path, load=False)
    ((statistic, dof, _),) = numbers(said, "STAT")
    assert statistic < dof
    assert ratios(said)[-1] == pytest.approx(1, abs=0.05)


#: A minimum so near the edge of the steady state that the first steps of `error` go over it
NEAR_THE_EDGE = """
data xp90058110300_s2.pha
ignore **-3.0 25.0-**
abund wilm
systematic 0.005
model tbabs*bwsigma & 3.33 & 1 & 5.2e-4 & 3.7e-4 & 0.06 & 1 & 0.122 & 0 & 2.15 & 1.12 & 1.32 & /*
newpar 12-18 & 0.25 0.01 & 10 & 4.44 0.01 & 7.96 0.01 & 6.6 0.01 & 0.1 & 4.3e-4 1e-6
freeze 27
"""


def test_error_finishes_on_every_free_parameter(real_xspec, data):
    script = f"""{NEAR_THE_EDGE}
@{real_xspec.folder}/hold-ratio.xcm
fit
xset seed 1
foreach n {{1 3 4 7 10 11 12 14 15 16 18}} {{
    error $n
    puts "ERROR [lindex [tcloutr param $n] 0] [lrange [tcloutr error $n] 0 1]"
}}
puts "STAT [tcloutr stat]"
"""
    said = real_xspec(script, data / "xte-j1829-rxte")
    best, low, high = np.array(numbers(said, "ERROR")).T
    assert len(best) == 11
    # With `systematic`, one of the 22 ends meets this in about one run of five, as docs/xspec.md
    # warns. Which runs do so depends on the model's last digits.
    assert said.count("No variable parameters") <= 1
    assert (low < best).all()
    assert (best < high).all()
    # XSPEC gives 0 for an end that a limit cuts off, as Te's does.
    assert np.flatnonzero(low == 0).tolist() == [4]
    assert numbers(said, "STAT")[0] < 23.1


@pytest.mark.parametrize("statistic", ["statistic cstat", "systematic 0.01"])
@pytest.mark.parametrize("model", ["bwcone", "bwpulse"])
def test_a_fit_from_a_refused_start_comes_back(real_xspec, simulated, model, statistic):
    script = f"""
data simulated.pha
ignore **-3.0 40.0-**
{statistic}
model {model} & 0.35 & 0.1 & 1.42 & 0.5 & /*
freeze **
thaw 2
fit
fit
@{real_xspec.folder}/read-ratio.xcm
"""
    said = real_xspec(script, simulated)
    assert "no steady state" in said
    assert 0 < ratios(said).item() < 5


def test_the_ratio_of_named_models_is_read_with_little_echo(
    real_xspec, heasoft, simulated, tmp_path
):
    (tmp_path / "named.xcm").write_text(
        f"""
lmod bwcone {real_xspec.folder}
data 1:1 simulated.pha 2:2 simulated.pha 3:3 simulated.pha
response 2:2 nustar-like.rmf
response 2 none
model 1:m1 tbabs*bwcone & /*
model 2:m2 constant*(bwcone + powerlaw) & /*
newpar m2:10 6
puts FROM
@{real_xspec.folder}/read-ratio.xcm
puts TO
newpar m1:37 7
read_ratio 2
hold_ratio 3
exit
"""
    )
    said = heasoft("xspec", "-", tmp_path / "named.xcm", cwd=simulated)
    expected = [luminosity_ratio(HER_X1.replace(Te=Te)) for Te in (HER_X1.Te, 6, 7)]
    assert ratios(said) == pytest.approx(expected, rel=1e-4)
    assert said.partition("\nFROM")[2].partition("puts TO")[0].count("!XSPEC") <= 5


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_a_released_folder_builds(real_xspec, root, simulated, release, tmp_path, monkeypatch):
    folder = shutil.copytree(root / "tests/data" / release / "xspec", tmp_path / "old")
    monkeypatch.setenv("BWCONE_PYTHON", sys.executable)
    script = f"""
initpackage bwcone lmodel.dat {folder}
lmod bwcone {folder}
data simulated.pha
model bwcone & /*
{f"@{folder}/hold-ratio.xcm" if release == "format-2" else ""}
{SPECTRUM}
"""
    said = real_xspec(script, simulated, load=False)
    assert numbers(said, "FLUX")[0] == pytest.approx(photon_flux(EDGES, Parameters()), rel=1e-5)
    assert release == "format-1" or ratios(said) == pytest.approx(
        luminosity_ratio(HER_X1), rel=1e-4
    )


PYXSPEC = """
import gc, importlib, sys
import xspec
from bwcone.hosts import pyxspec

xspec.Xset.chatter = 0
if sys.argv[1]:
    xspec.AllModels.lmod("bwcone", sys.argv[1])
else:
    pyxspec.register()
xspec.AllData("simulated.pha")
xspec.AllData.ignore("**-3.0 79.0-**")
xspec.Fit.statMethod, xspec.Fit.query = "cstat", "yes"
model = xspec.Model("bwcone")
model.setPars({14: 18.0, 17: 4e-3})
model.bwcone.norm.frozen, model.bwcone.Mdot.frozen = True, False
pyxspec.register()
importlib.reload(pyxspec).register()
gc.collect()
xspec.Fit.perform()
free = xspec.Fit.statistic
pyxspec.hold_ratio(model, 2, 1)
held = pyxspec.hold_ratio(model, 1.3, 0.01)
xspec.Fit.perform()
print("FOUND", pyxspec.read_ratio(model), held.rate[3], xspec.AllData.nSpectra)
print("RISE", xspec.Fit.statistic - free)
kept = xspec.Fit.statistic
xspec.Xset.save(sys.argv[2])
xspec.AllModels.clear()
xspec.AllData.clear()
xspec.Xset.restore(sys.argv[2])
print("RESTORED", xspec.Fit.statistic - kept, xspec.AllData.nSpectra)
"""


@pytest.mark.parametrize("compiled", [False, True])
def test_pyxspec_registers_twice_and_holds_the_ratio(
    heasoft, real_xspec, simulated, compiled, tmp_path
):
    folder = real_xspec.folder if compiled else ""
    said = heasoft(sys.executable, "-c", PYXSPEC, folder, tmp_path / "saved.xcm", cwd=simulated)
    assert numbers(said, "FOUND")[0] == pytest.approx([1.3, 1.3, 2], abs=0.02)
    assert numbers(said, "RISE")[0] < 10
    assert numbers(said, "RESTORED")[0] == pytest.approx([0, 2], abs=0.1)


def test_pyxspec_holds_a_named_model_in_its_own_group_and_comes_back(heasoft, simulated):
    code = """
import xspec
from bwcone.hosts import pyxspec
pyxspec.register()
xspec.AllData("1:1 simulated.pha 2:2 simulated.pha")
xspec.AllData(2).multiresponse[1] = "nustar-like.rmf"
xspec.AllData(2).multiresponse[1].arf = "nustar-like.arf"
xspec.AllData(2).multiresponse[0] = None
xspec.AllData.ignore("**:**-3.0 40.0-**")
xspec.Fit.statMethod, xspec.Fit.query = "cstat", "yes"
first, second = xspec.Model("powerlaw", "m1", 1), xspec.Model("bwcone", "m2", 2)
pyxspec.register()
for number in range(1, 27):
    second(number).frozen = number != 2
second.setPars({2: 0.1, 4: 0.5})
held = pyxspec.hold_ratio(second)
print("REFUSED", held.dataGroup, held.rate[3])
xspec.Fit.perform()
print("BACK", held.rate[3], pyxspec.read_ratio(second))
"""
    said = heasoft(sys.executable, "-c", code, cwd=simulated)
    ((group, refused),), ((held, read),) = numbers(said, "REFUSED"), numbers(said, "BACK")
    assert (group, refused < 0, "no steady state" in said) == (2, True, True)
    assert held == pytest.approx(read, rel=1e-5)


def test_tbabs_leaves_a_pyxspec_sessions_settings_alone(heasoft, tmp_path):
    code = """
import numpy, xspec
from bwcone import Parameters, pulse
from bwcone.components import tbabs
xspec.Xset.abund, xspec.Xset.xsect, xspec.Xset.cosmo = "lodd", "obcm", "50 0 0.5"
tbabs.opacity(numpy.array([1.0, 2, 3]), "wilm")
print("KEPT", xspec.Xset.abund, xspec.Xset.xsect, *map(float, xspec.Xset.cosmo))
"""
    assert "KEPT lodd obcm 50.0 0.0 0.5" in heasoft(sys.executable, "-c", code, cwd=tmp_path)


def test_bwpulse_finds_the_angles_of_four_faked_phases(real_xspec, simulated, tmp_path):
    for file in simulated.iterdir():
        (tmp_path / file.name).symlink_to(file)
    view = pulse.View(incl=70, obliq=20)
    phases = "\n".join(
        f"newpar {36 * n + 28} {n / 8}\nnewpar {36 * n + 29} {(n + 1) / 8}" for n in (3, 2, 1, 0)
    )
    script = f"""
data 1:1 simulated.pha 2:2 simulated.pha 3:3 simulated.pha 4:4 simulated.pha
model bwpulse & /*
{phases}
newpar 26 {view.incl}
newpar 27 {view.obliq}
freeze 1-25 36
xset seed 1
fakeit & y & & a.fak & 2e4 & b.fak & 2e4 & c.fak & 2e4 & d.fak & 2e4
statistic cstat
ignore **:**-3.0 79.0-**
thaw 9
newpar 9 5.2
newpar 26 66
newpar 27 23
fit
foreach n {{9 26 27}} {{ lappend found [lindex [tcloutr param $n] 0] }}
puts "FOUND $found"
newpar 9 {HER_X1.Te}
newpar 26 {view.incl}
newpar 27 {view.obliq}
energies 1 51 500 lin
puts [concat FLUX [tcloutr modval 2]]
"""
    said = real_xspec(script, tmp_path)
    ((temperature, *angles),) = numbers(said, "FOUND")
    assert temperature == pytest.approx(HER_X1.Te, rel=2e-3)
    assert angles == pytest.approx([70, 20], abs=1.5)
    expected = pulse.photon_flux(EDGES, Parameters(), view.replace(phase_lo=1 / 8, phase_hi=2 / 8))
    assert numbers(said, "FLUX")[0] == pytest.approx(expected, rel=1e-5)


def test_theta1_is_read_from_bwlum_without_changing_the_session(real_xspec, simulated):
    script = f"""
data simulated.pha
model bwlum & /*
newpar 6 0.8
newpar 26 2
puts "STAT [tcloutr stat] [tcloutr dof]"
@{real_xspec.folder}/read-theta1.xcm
read_ratio
puts "STAT [tcloutr stat] [tcloutr dof]"
newpar 4 1
read_theta1
"""
    said = real_xspec(script, simulated)
    (theta1,) = re.findall(r"^theta1 = (\S+) deg", said, re.MULTILINE)
    column = Parameters(
        **{i.name: i.default for i in BWLUM.parameters if i.name != "ratio"}, theta1=float(theta1)
    )
    assert luminosity_ratio(column) == pytest.approx(0.8, rel=1e-3)
    assert ratios(said) == pytest.approx([1.6])
    before, after = numbers(said, "STAT")
    assert (before == after).all()
    assert "There is no theta1" in said


def test_fit_and_error_on_bwlum_agree_with_our_search(real_xspec, data, tmp_path):
    recipe = in_hosts.recipe_of("xte-j1829", data)
    session = in_hosts.AtTheStart(recipe, jobs=1)
    write_scripts(tmp_path, session, "The starting values")
    names = ("B", "E_K")
    said = real_xspec(f"@best-fit.xcm\n{in_hosts.xspec_commands(session, names)}", tmp_path)
    statistic, intervals = in_hosts.read_answers(said)
    best, ours = in_hosts.in_bwcone(Fit(recipe, jobs=1), names)
    assert statistic == pytest.approx(best, abs=1)
    for name in names:
        width = np.ptp(ours[name])
        assert intervals[name] == pytest.approx(ours[name], abs=0.1 * width)
