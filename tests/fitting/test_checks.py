"""`significance`, `goodness`, `contour` and `plan`, on toy data whose answers are arithmetic."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats
from toy_mission import (
    AREA,
    CHANNELS,
    EDGES,
    SECONDS,
    background,
    counts_of,
    ebounds,
    matrix,
    spectrum,
)

from bwcone import HER_X1, InputError, photon_flux
from bwcone.cli.main import main
from bwcone.fitting import Fit, Recipe, load_check
from bwcone.fitting.checks import goodness, runner
from bwcone.notices import checks as notices
from bwcone.report import plot_check

pytestmark = pytest.mark.usefixtures("blank_figures")
SIGMA = 50.0
NOISE = np.random.default_rng(4).normal(0, SIGMA, CHANNELS)
#: The energy and the σ of two lines that overlap, and of one that is not in the data
SHAPES = {"a": (12.0, 5.0), "b": (16.0, 5.0), "line": (22.5, 0.4)}


def counts_for(energy, sigma):
    shares = np.diff(special.ndtr((EDGES - energy) / sigma)) / special.ndtr(energy / sigma)
    return SECONDS * AREA * shares


DESIGN = np.column_stack([counts_for(*SHAPES[name]) for name in "ab"])
#: The counts are linear in the two fluxes, so this is their exact covariance.
COVARIANCE = SIGMA**2 * np.linalg.inv(DESIGN.T @ DESIGN)


def linear_fit(toy, line=None, extra=0, noise=NOISE, jobs=1, executor=None, **top):
    counts = DESIGN @ [0.5, 0.3] + noise + extra
    errors = np.full(CHANNELS, SIGMA)
    toy.save("toy.pha", spectrum(counts + 1e-2, STAT_ERR=errors, POISSERR=False))
    lines = {n: {"energy": e, "sigma": s, "flux": {"start": 0.1}} for n, (e, s) in SHAPES.items()}
    lines["line"] |= line or {}
    if line is None:
        del lines["line"]
    data = [{"spectrum": "toy.pha", "band": [4, 28]}]
    content = {"data": data, "gaussian": lines, "search": {"starts": 1}} | top
    return Fit(Recipe(content, toy.folder), jobs=jobs, executor=executor)


def stored(fit, toy):
    (toy.folder / "result.json").write_text(fit.result().to_json())
    return str(toy.folder)


def test_a_line_at_a_known_energy_has_the_gaussian_chance(toy):
    line = counts_for(*SHAPES["line"])
    fit = linear_fit(toy, {}, 0.002 * line)
    design = np.column_stack((DESIGN, line))
    flux = np.linalg.lstsq(design, fit.datasets[0].binned.net, rcond=None)[0][2]
    sigmas = flux / (SIGMA * np.sqrt(np.linalg.inv(design.T @ design)[2, 2]))
    found = fit.significance("LINE", 150)
    assert 0.5 < sigmas < 2.5
    assert found.gain == pytest.approx(sigmas**2, abs=0.03)
    assert found.p_value == pytest.approx(stats.norm.sf(sigmas), abs=3 * found.p_value_error)
    # With their signs, the gains are the squares of a unit normal.
    roots = np.sign(found.gains) * np.sqrt(np.abs(found.gains))
    assert stats.kstest(roots, "norm").pvalue > 0.01
    interval = stats.binomtest(found.reached, 150).proportion_ci(0.9)
    assert found.p_value_interval == pytest.approx(list(interval))


def test_a_search_over_energy_finds_the_best_place_and_raises_the_gains(toy):
    fit = linear_fit(toy, {}, 0.02 * counts_for(9.3, 0.4))
    found = fit.significance("line", 40, energies=(5, 27))
    assert found.energy == pytest.approx(9.3, abs=0.2)
    assert found.energies == pytest.approx([5, 27])
    assert notices.OtherEnergy in map(type, found.notices)
    assert (found.is_upper_bound, found.p_value) == (True, 1 / 41)
    # At one energy the median would be 0, and for the best of 22 channels it is near 3.5.
    assert 2.5 < np.median(found.gains) < 5.5


def test_a_prior_on_the_strength_makes_no_detection(toy):
    tight = {"line.flux": {"lognormal": [0.003, 1.05]}}
    with_prior = linear_fit(toy, {}, priors=tight).significance("line", 5)
    without = linear_fit(toy, {}).significance("line", 5)
    assert with_prior.gain == pytest.approx(without.gain, abs=0.03)


def test_a_gain_that_only_eases_a_prior_is_named(toy):
    far = {"a.flux": {"normal": [0.3, 0.03]}}
    fit = linear_fit(toy, {"energy": 12, "sigma": 4.99}, priors=far)
    found = fit.significance("line", 20)
    assert found.gain > 30
    assert notices.GainInPriors in map(type, found.notices)
    # The trials are as far from that prior as the real data, and gain as much.
    assert found.p_value > 0.05


def test_the_columns_own_lines_are_searched(toy):
    column = HER_X1.replace(B=1.4, sigma_c=2.0, d_c=2.0, d_K=0)
    toy.save("toy.pha", spectrum(np.round(SECONDS * AREA * photon_flux(EDGES, column))))
    free = {"B": {"start": 1.3, "min": 0.8, "max": 2.2}, "d_c": {"start": 1}, "d_K": {}}
    fit = Fit(toy.recipe(top={"column": column.as_dict() | free, "search": {"starts": 1}}), jobs=1)
    line = fit.significance("cyclotron", 2)
    assert line.energy == pytest.approx(11.57 * 1.4, rel=0.01)
    assert line.is_upper_bound
    assert fit.significance("iron", 2).gain < 0.1


def test_a_negative_derived_quantity_has_the_profile_of_its_parameter(toy):
    toy.save("toy.pha", spectrum(counts_of(HER_X1.replace(k0=0.3))))
    column = HER_X1.as_dict() | {"k0": {"start": 0.3}, "theta1": {}}
    fit = Fit(toy.recipe(top={"column": column, "search": {"starts": 1}}), jobs=1)
    speed = fit.contour("v_surface", points=5)
    (axis,) = speed.axes
    # The speed at the surface is proportional to k0.
    ends = np.array(axis["values"])[[-1, 0]] / axis["best"] * fit.values["k0"]
    direct = fit.contour("k0", points=5, ranges=[ends])
    assert axis["best"] < 0
    assert [speed.delta[-1], speed.delta[0]] == pytest.approx(direct.delta[::4], abs=0.05)


def test_the_goodness_of_a_linear_fit_is_that_of_chi_square(toy):
    found = linear_fit(toy).goodness(150)
    assert set(found.dofs) == {CHANNELS - 2}
    assert stats.kstest(found.statistics, "chi2", (CHANNELS - 2,)).pvalue > 0.01
    exact = stats.chi2.sf(found.statistic, CHANNELS - 2)
    assert found.p_value == pytest.approx(exact, abs=3 * found.p_value_error)


def test_errors_that_are_too_large_or_too_small_are_noticed(toy):
    assert notices.FitsTooWell(60, 60) in linear_fit(toy, noise=NOISE / 3).goodness(60).notices
    poor = linear_fit(toy, noise=3 * NOISE)
    assert poor.goodness(5).is_upper_bound
    assert notices.CheckOfPoorFit() in poor.contour("a.flux", points=3).notices


def test_failed_trials_count_against_the_claim(toy, monkeypatch):
    simulate = runner.Simulation.trial

    def failing(simulation, random):
        if random.random() < 0.5:
            raise InputError("no luck")
        return simulate(simulation, random)

    monkeypatch.setattr(runner.Simulation, "trial", failing)
    line = linear_fit(toy, {}, 0.05 * counts_for(*SHAPES["line"])).significance("line", 12)
    assert 0 < line.failed == line.reached == 12 - len(line.gains)
    assert notices.FailedTrials(line.failed, 12, "no luck") in line.notices
    fit = linear_fit(toy, noise=0 * NOISE).goodness(12)
    assert fit.reached == 12 - fit.failed < 12


def test_the_outcome_depends_only_on_the_seed(toy, tmp_path):
    line = {"energy": {"min": 5, "max": 27}}
    wanted = linear_fit(toy, line).significance("line", 6, seed=3)
    with ThreadPoolExecutor(3) as threads:
        assert linear_fit(toy, line, executor=threads).significance("line", 6, seed=3) == wanted
    fit = linear_fit(toy, line, jobs=2)
    fit.significance("line", 2, seed=3, out=tmp_path / "out")
    assert fit.significance("line", 6, seed=3, out=tmp_path / "out") == wanted
    assert load_check(tmp_path / "out") == wanted
    assert linear_fit(toy, line).significance("line", 6, seed=4).gains != wanted.gains


def test_an_interrupted_check_goes_on_where_it_stopped(toy, monkeypatch):
    fit = linear_fit(toy)
    wanted = fit.goodness(5)
    out = toy.folder / "out"
    refit = goodness._refitted
    calls = []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return refit(*arguments)

    monkeypatch.setattr(goodness, "_refitted", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.goodness(5, out=out)
    assert [path.name for path in out.iterdir()] == ["goodness-steps.jsonl"]
    with (out / "goodness-steps.jsonl").open("a") as file:
        file.write('\n{"step": "trials 3", "outc')
    assert fit.goodness(5, out=out) == wanted
    assert len(calls) == 6


def test_another_check_in_the_folder_is_kept(toy):
    fit = linear_fit(toy)
    out = toy.folder / "out"
    first = fit.goodness(2, out=out)
    for other, seed in ((fit, 1), (linear_fit(toy, noise=-NOISE), 0)):
        with pytest.raises(InputError, match="pass --overwrite"):
            other.goodness(2, seed=seed, out=out)
    assert load_check(out) == first
    assert fit.goodness(2, seed=1, out=out, overwrite=True) == load_check(out) != first


def test_the_contours_of_a_linear_fit_are_its_ellipses(toy):
    fit = linear_fit(toy)
    found = fit.contour("b.flux", "a.flux", points=7)
    b, a = (np.array(axis["values"]) - axis["best"] for axis in found.axes)
    steps = np.stack(np.meshgrid(a, b), axis=-1)
    exact = ((steps @ np.linalg.inv(COVARIANCE)) * steps).sum(axis=-1)
    assert found.delta == pytest.approx(exact, abs=0.01, rel=1e-3)
    assert found.levels == pytest.approx([2.30, 4.61, 9.21], abs=0.01)
    reach = np.abs([a[0], a[-1], b[0], b[-1]]) / np.sqrt(9.21 * COVARIANCE.diagonal().repeat(2))
    assert ((reach > 1) & (reach < 1.5)).all()
    assert not found.notices
    narrow = [(axis["best"] - 1e-4, axis["values"][-1]) for axis in found.axes[:1]]
    assert fit.contour("b.flux", ranges=narrow).notices == [notices.ContourLeavesGrid("b.flux")]


def test_a_tied_quantity_has_its_profile(toy):
    tied = {"energy": 500, "flux": {"tie": "a.flux + 2 * b.flux"}}
    found = linear_fit(toy, tied).contour("line.flux", points=9)
    (axis,) = found.axes
    variance = np.array([1, 2]) @ COVARIANCE @ [1, 2]
    exact = (np.array(axis["values"]) - axis["best"]) ** 2 / variance
    assert found.delta == pytest.approx(exact, abs=0.02)
    assert found.levels == pytest.approx([1, 2.71, 6.63], abs=0.01)


def test_a_better_minimum_is_reported(toy):
    two = 0.01 * counts_for(22.5, 0.4) + 0.02 * counts_for(9.5, 0.4)
    line = {"energy": {"start": 22.5, "min": 5, "max": 27}, "flux": {"start": 0.01}}
    fit = linear_fit(toy, line, two, 0 * NOISE)
    assert fit.values["line.energy"] == pytest.approx(22.5, abs=0.2)
    before = fit.best.cost
    found = fit.contour("line.energy", ranges=[(6, 26)])
    assert found.better_fit["parameters"]["line.energy"] == pytest.approx(9.5, abs=0.2)
    assert notices.BetterMinimum in map(type, found.notices)
    fit.search([found.better_fit["parameters"]])
    assert before - fit.best.cost == pytest.approx(found.better_fit["gain"], abs=0.01)


def test_contours_are_those_of_sherpa(toy):
    from sherpa_data import as_sherpa_data

    pytest.importorskip("sherpa.astro.xspec")
    from sherpa.astro.instrument import Response1D
    from sherpa.astro.xspec import XScutoffpl, XSgabs
    from sherpa.fit import Fit as SherpaFit
    from sherpa.plot import RegionProjection
    from sherpa.stats import Cash

    model = XScutoffpl()
    line = XSgabs()
    model.PhoIndex, model.HighECut, model.norm = 0.8, 12, 0.2
    line.LineE, line.Sigma, line.Strength = 17, 2, 1
    line.LineE.frozen = line.Sigma.frozen = True
    mean = SECONDS * AREA * (model * line)(EDGES[:-1], EDGES[1:])
    toy.save("toy.pha", spectrum(np.random.default_rng(0).poisson(mean)))
    content = {
        "data": [{"spectrum": "toy.pha", "band": [4, 28], "statistic": "cstat"}],
        "xspec": {"pl": {"model": "cutoffpl"}, "line": {"model": "gabs", "LineE": 17, "Sigma": 2}},
        "search": {"starts": 1},
    }
    fit = Fit(Recipe(content, toy.folder), jobs=1)
    ranges = [(0.6, 1.0), (0.5, 1.5)]
    ours = fit.contour("pl.PhoIndex", "line.Strength", points=4, ranges=ranges)
    data = as_sherpa_data(fit.datasets[0])
    theirs = SherpaFit(data, Response1D(data)(model * line), Cash())
    best = theirs.fit().statval
    region = RegionProjection()
    lows, highs = zip(*ranges, strict=True)
    region.prepare(min=lows, max=highs, nloop=(4, 4), numcores=1, fast=False)
    region.calc(theirs, model.PhoIndex, line.Strength)
    assert ours.delta == pytest.approx(region.y.reshape(4, 4).T - best, abs=0.02, rel=2e-3)


def test_a_plan_has_the_errors_of_least_squares_until_a_prior_takes_over(toy):
    fit = linear_fit(toy, {"energy": 500}, priors={"line.flux": {"normal": [0.1, 0.01]}})
    found = fit.plan([100 * SECONDS, SECONDS])
    for planned, factor in zip(found.exposures, (1, 100), strict=True):
        assert planned["exposure"] == factor * SECONDS
        a, unseen = (planned["findings"][name] for name in ("a.flux", "line.flux"))
        assert a.keys() == fit.result().findings["a.flux"].keys()
        wanted = 1.645 * np.sqrt(COVARIANCE[0, 0] / factor)
        assert (a["high"] - a["low"]) / 2 == pytest.approx(wanted, rel=0.02)
        assert (unseen["high"] - unseen["low"]) / 2 == pytest.approx(0.01645, rel=0.02)
        assert planned["prior_limited"] == ["line.flux"]


def test_a_plan_with_another_instrument_has_its_area_and_its_background(toy):
    fit = linear_fit(toy)
    toy.save("big.rsp", matrix(10 * AREA), ebounds())
    toy.save("sky.pha", background(COUNTS=np.full(CHANNELS, 20_000)))
    files = {"response": toy.folder / "big.rsp", "background": toy.folder / "sky.pha"}
    found = fit.plan(2 * SECONDS, band=(4, 28), **files).exposures[0]
    design = 20 * DESIGN
    source = design @ [fit.values["a.flux"], fit.values["b.flux"]]
    assert found["counts"] == pytest.approx(source.sum() + 40_000 * CHANNELS)
    # The background counts twice: under the source, and in its own spectrum.
    covariance = np.linalg.inv(design.T / (source + 80_000) @ design)
    b = found["findings"]["b.flux"]
    assert (b["high"] - b["low"]) / 2 == pytest.approx(1.645 * covariance[1, 1] ** 0.5, rel=0.03)


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("significance line --trials 3", {"p_value", "p_value_error"}),
        ("goodness --trials 3", {"p_value"}),
        ("contour a.flux b.flux --points 4", {"axes", "delta"}),
        ("contour line.flux --points 4 --range 0 0.01", {"axes", "delta"}),
        ("plan --exposure 100 1000", {"exposures"}),
    ],
)
def test_each_command_writes_its_files(toy, capsys, words, keys):
    command, *rest = words.split()
    out = toy.folder / "out"
    folder = stored(linear_fit(toy, {}), toy)
    assert main([command, folder, *rest, "--out", str(out)]) == 0
    content = json.loads((out / f"{command}.json").read_text())
    assert content["format"] == 1
    assert content.keys() > keys
    assert {path.suffix for path in out.glob(f"{command}.*")} == {".json", ".png", ".pdf", ".ecsv"}
    assert repr(load_check(out)) in capsys.readouterr().out


@pytest.mark.parametrize("name", ["significance", "goodness", "contour", "plan"])
def test_the_first_format_still_opens(root, name):
    from matplotlib.figure import Figure

    file = root / "tests/data/format-1/checks" / f"{name}.json"
    assert json.loads(load_check(file).to_json()).items() >= json.loads(file.read_text()).items()
    assert plot_check(file, Figure()).axes


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("significance lime", "Did you mean 'line'"),
        ("significance line --trials 0", "from 1 to"),
        ("significance line --energies 9 8", "LOW < HIGH"),
        ("significance line --energies 50 80", "reach into the band"),
        ("goodness --seed -1", "zero or more"),
        ("goodness --resume --overwrite", "not both"),
        ("contour a.energy", "is fixed"),
        ("contour a.flux a.flux", "follows from"),
        ("contour a.flux --points 2", "from 3 to"),
        ("contour a.flux --range -1 1", "within its bounds"),
        ("contour a.flux b.flux --range 0 1", "for each name"),
        ("plan --exposure 100 0", "above 0"),
        ("plan --exposure nan", "above 0"),
        ("plan --exposure 100 --band 3 9", "needs another instrument"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(toy, capsys, words, message):
    command, *rest = words.split()
    folder = stored(linear_fit(toy, {}), toy)
    assert main([command, folder, *rest, "--out", str(toy.folder / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (toy.folder / "out").exists()
