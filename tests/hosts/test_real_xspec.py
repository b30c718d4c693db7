"""The xspec program and PyXspec themselves. These skip unless BWCONE_HEADAS names a HEASoft."""

import re
import sys

import numpy as np
import pytest
from astropy.io import fits

from bwcone import HER_X1, X_PER, Parameters, luminosity_ratio, photon_flux, pulse
from bwcone.components import tbabs
from bwcone.hosts.xspec.export import export
from bwcone.models import BWSIGMA, column_of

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
