"""The global fit of a real Sherpa session. Sherpa's own statistic is the reference."""

import gzip
import logging

import numpy as np
import pytest
from sherpa.astro import ui
from sherpa.models import ArithmeticModel, Parameter

from bwcone import HER_X1, InputError, luminosity_ratio
from bwcone.exchange.live import guides
from bwcone.fitting import Fit, load_result
from bwcone.fitting.model import own_types
from bwcone.global_fit import search
from bwcone.hosts.sherpa import global_fit, register, set_abundances, to_fit
from bwcone.notices.sessions import AccretionRateFrozen, HostEvaluated, ScaleHeld, StatisticsDiffer

QUIETLY = {"jobs": 1, "progress": False}


class Tilt(ArithmeticModel):
    """A user's own model: (E / 10 keV) to a power."""

    def __init__(self, name="tilt"):
        self.index = Parameter(name, "index", 0.3, -1, 1)
        super().__init__(name, (self.index,))

    def calc(self, p, xlo, xhi, **_):
        return ((xlo + xhi) / 20) ** p[0]


@pytest.fixture(autouse=True)
def _clean_session(caplog):
    caplog.set_level(logging.ERROR, "sherpa")
    types = dict(own_types.OWN_TYPES)
    ui.clean()
    register()
    set_abundances("wilm")
    yield
    ui.clean()
    own_types.OWN_TYPES.clear()
    own_types.OWN_TYPES.update(types)


@pytest.fixture
def _few_starts(monkeypatch):
    monkeypatch.setattr(guides, "STARTS", 2)


def load(simulated, number=1, statistic="wstat"):
    ui.load_pha(number, str(simulated / "simulated.pha"))
    ui.notice_id(number, 4, 60)
    ui.group_counts(number, 2000)
    ui.set_stat(statistic)
    if statistic.startswith("chi2"):
        ui.subtract(number)


def her_x_1(kind="bwcone1d", free=("Te", "theta1")):
    """Return the simulated column, with only `free` thawed and 30% away from the truth."""
    column = ui.create_model_component(kind, "col")
    column.set_parameters(HER_X1)
    ui.freeze(column)
    for name in free:
        getattr(column, name).set(1.3 * getattr(column, name).val, frozen=False)
    return column


def values(model):
    return [(p.fullname, p.val, p.frozen) for p in model.pars]


WITHOUT_XSPEC = """
sys.modules["sherpa.astro.xspec"] = None
from bwcone.hosts.sherpa import register, to_fit
register()
from sherpa.astro import ui
ui.load_pha(sys.argv[1])
ui.notice(4, 60)
ui.set_stat("wstat")
absorbers = xsconstant.k * xstbabs.gal * xstbpcf.wind * xsgabs.dip
ui.set_source(absorbers * (bwlum1d.col + xsgaussian.fe))
dip.LineE, dip.Sigma, fe.norm = 30, 4, 1e-3
session = to_fit(guides=False, jobs=1)
start = session.space.coordinates(session.space.start)
print(len(session.recipe.epochs[0].components), session.exact.cost(start), ui.calc_stat())
"""


def test_a_sherpa_without_xspec_has_the_usual_components(simulated, python):
    said = python(WITHOUT_XSPEC, simulated / "simulated.pha").stdout.splitlines()[-1]
    components, ours, sherpas = map(float, said.split())
    assert components == 4
    assert ours == pytest.approx(sherpas, rel=1e-5)


def test_vela_x_1_goes_from_the_defaults_to_a_good_and_physical_fit(data, tmp_path, capsys):
    folder = data / "vela-x-1-nustar"
    rmf = tmp_path / "fpma.rmf"
    rmf.write_bytes(gzip.decompress((folder / "nustar_fpma.rmf.gz").read_bytes()))
    ui.load_pha(str(folder / "nu90402339002A01_sr.pha"))
    ui.load_rmf(str(rmf))
    ui.notice(4, 79)
    ui.group_counts(200)
    ui.subtract()
    ui.set_stat("chi2datavar")
    ui.set_source("xstbabs.gal * xstbpcf.wind * xsgabs.line * bwcone1d.col")
    col = ui.get_model_component("col")
    col.D = 1.99
    col.B = 4.7
    ui.get_model_component("line").LineE = 25
    ui.thaw(col.Mdot, col.k0, col.kinf, col.sigma_c, col.d_c, col.E_K, col.sigma_K, col.d_K)
    global_fit(**QUIETLY)
    (info,) = ui.get_stat_info()
    assert info.dof == 729
    assert info.statval < 1.06 * info.dof
    assert 0.5 < luminosity_ratio(col.get_parameters()) < 2
    assert f"to {info.statval:.2f}." in capsys.readouterr().out


@pytest.mark.parametrize(
    "statistic", ["wstat", "cstat", "chi2gehrels", "chi2datavar", "chi2xspecvar"]
)
def test_a_session_becomes_a_fit_with_sherpas_own_statistic(simulated, statistic):
    load(simulated, 1, statistic)
    load(simulated, 2, statistic)
    ui.ignore_id(2, 20, 25)
    column = her_x_1()
    ui.set_source(1, "xstbabs.gal * (col + xsgaussian.iron)")
    ui.set_source(2, "xsconstant.cross * gal * (col + iron) * xsgabs.line")
    line, iron = ui.get_model_component("line"), ui.get_model_component("iron")
    iron.norm = 1e-3
    line.Sigma = 4
    line.LineE = 11.57 * column.B / 2
    ui.get_model_component("cross").factor = 0.9
    session = to_fit(guides=False, **QUIETLY)
    start = session.space.coordinates(session.space.start)
    assert len(session.space.free) == sum(not (p.frozen or p.link) for p in ui.get_source(2).pars)
    assert session.objective.cost(start) == pytest.approx(ui.calc_stat(), rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "free"),
    [("bwcone1d", "theta1"), ("bwlum1d", "Mdot"), ("bwsigma1d", "sigma_par")],
)
@pytest.mark.parametrize("is_own_model", [False, True])
@pytest.mark.usefixtures("_few_starts")
def test_the_truth_is_found_with_any_column_and_a_users_own_model(
    simulated, kind, free, is_own_model
):
    load(simulated)
    column = her_x_1(kind, ("Te", free))
    truth = getattr(column, free).val / 1.3
    tilt = Tilt()
    ui.set_source(tilt * column if is_own_model else column)
    result = global_fit(**QUIETLY)
    assert column.Te.val == pytest.approx(HER_X1.Te, rel=0.03)
    assert getattr(column, free).val == pytest.approx(truth, rel=0.1)
    assert tilt.index.val == pytest.approx(0 if is_own_model else 0.3, abs=0.02)
    assert result.statistic == pytest.approx(ui.calc_stat(), abs=0.5)
    assert (HostEvaluated() in result.notices) == is_own_model


@pytest.mark.parametrize("is_own_model", [False, True])
@pytest.mark.usefixtures("_few_starts")
def test_limits_links_and_frozen_values_are_kept_and_a_free_norm_is_held(simulated, is_own_model):
    load(simulated)
    column = her_x_1()
    column.Te.min = 5.5
    column.norm.set(2, frozen=False)
    line = ui.create_model_component("xsgabs", "line")
    ui.freeze(line)
    line.Strength = 0
    line.LineE.set(35, min=30, max=45, frozen=False)
    column.B = line.LineE / 11.57
    ui.set_source(Tilt() * line * column if is_own_model else line * column)
    result = global_fit(**QUIETLY)
    assert column.Te.val == pytest.approx(5.5, abs=0.01)
    assert column.B.link is not None
    assert result.parameters["B"] == pytest.approx(column.B.val)
    assert column.xi.val == HER_X1.xi
    assert (column.norm.val, column.norm.frozen) == (1, True)
    assert ScaleHeld("col.norm") in result.notices


def test_the_first_constant_is_held_only_if_no_constant_is_frozen(simulated):
    her_x_1()
    for number in (1, 2):
        load(simulated, number)
        ui.set_source(number, f"xsconstant.c{number} * col")
    assert len(to_fit().space.free) == 3
    ui.freeze(ui.get_model_component("c2"))
    assert len(to_fit().space.free) == 3
    assert not to_fit().recipe.notices


def test_a_frozen_accretion_rate_that_cannot_supply_the_flux_is_named(simulated):
    load(simulated)
    ui.set_source(her_x_1())
    assert AccretionRateFrozen not in map(type, to_fit().recipe.notices)
    ui.get_model_component("col").D = 20
    assert AccretionRateFrozen in map(type, to_fit().recipe.notices)


@pytest.mark.usefixtures("_few_starts")
def test_a_better_fit_of_the_users_is_kept(simulated, capsys):
    load(simulated)
    column = her_x_1(free=("Te", "theta1", "Mdot", "psi"))
    ui.set_source(column)
    global_fit(**QUIETLY)
    ui.fit()
    before = values(column)
    global_fit(**QUIETLY)
    assert values(column) == before
    assert "your values are kept" in capsys.readouterr().out


def test_ctrl_c_restores_a_model_that_sherpa_was_evaluating(simulated, monkeypatch):
    load(simulated)
    model = Tilt() * her_x_1()
    ui.set_source(model)
    before = values(model)

    def interrupted(session, conversion):
        session.objective.cost(np.zeros(len(session.space.free)))
        assert values(model) != before
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "_search", interrupted)
    with pytest.raises(KeyboardInterrupt):
        global_fit(**QUIETLY)
    assert values(model) == before


@pytest.mark.usefixtures("_few_starts")
def test_a_statistic_that_we_do_not_reproduce_is_pointed_out(simulated, capsys):
    load(simulated, statistic="chi2modvar")
    ui.set_source(her_x_1(free=("theta1",)))
    ui.get_model_component("col").Te = 8
    global_fit(**QUIETLY)
    assert StatisticsDiffer.wording[:20] in capsys.readouterr().out


@pytest.mark.usefixtures("blank_figures", "_few_starts")
def test_the_report_opens_again_and_its_intervals_are_sherpas(simulated, tmp_path):
    load(simulated, statistic="chi2datavar")
    column = her_x_1()
    ui.set_source(column)
    global_fit(intervals=True, out=tmp_path / "report", **QUIETLY)
    finding = load_result(tmp_path / "report").findings["Te"]
    assert Fit.load(tmp_path / "report").result().statistic == pytest.approx(ui.calc_stat(), 1e-4)
    ui.fit()
    ui.set_conf_opt("sigma", 1.645)
    ui.set_conf_opt("parallel", False)
    ui.conf(column.Te)
    found = ui.get_conf_results()
    width = found.parmaxes[0] - found.parmins[0]
    assert finding["high"] - finding["low"] == pytest.approx(width, rel=0.05)
    before = values(column)
    with pytest.raises(InputError, match="exists"):
        global_fit(out=tmp_path / "report", **QUIETLY)
    assert values(column) == before


@pytest.mark.usefixtures("blank_figures", "_few_starts")
def test_a_model_that_sherpa_evaluated_gets_a_report_but_no_script_or_recipe(simulated, tmp_path):
    load(simulated)
    ui.set_source(Tilt() * her_x_1())
    global_fit(out=tmp_path, **QUIETLY)
    assert "evaluated the model itself" in (tmp_path / "report.html").read_text()
    assert load_result(tmp_path).statistic == pytest.approx(ui.calc_stat(), abs=0.5)
    assert not [*tmp_path.glob("best-fit.*"), *tmp_path.glob("*.toml")]
    with pytest.raises(InputError, match="another program evaluated"):
        Fit.load(tmp_path)


def test_what_cannot_be_fitted_is_refused_with_its_cause(simulated):
    with pytest.raises(InputError, match="no data set has a model"):
        global_fit()
    load(simulated, statistic="cstat")
    ui.set_source("xspowerlaw.power")
    with pytest.raises(InputError, match="has no column"):
        global_fit()
    ui.set_source(her_x_1())
    ui.set_bkg_source("power")
    with pytest.raises(InputError, match="has a background model"):
        global_fit()
    with pytest.raises(InputError, match="intervals"):
        global_fit(intervals="no")
