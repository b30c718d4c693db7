import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from toy_mission import EDGES, ebounds, matrix, spectrum

from bwcone import HER_X1, InputError, Parameters, pulse
from bwcone.cli.main import main
from bwcone.fitting import Fit, Recipe, load_result
from bwcone.fitting.findings.angles import angle_test
from bwcone.fitting.findings.quality import assess
from bwcone.fitting.recipe.writer import recipe_text
from bwcone.fitting.sampling.posterior import Posterior
from bwcone.fitting.search import small_sample
from bwcone.fitting.store.fingerprint import changed_parts, fingerprint
from bwcone.ogip.profiles import write_profiles

CASES = json.loads((Path(__file__).parents[1] / "data" / "pulses.json").read_text())
KNOWN = {"beaming": 1, "darkening": 2, "w_second": 0.6}
VIEW = pulse.View(incl=65, obliq=30, phase0=0.3, **KNOWN)
BANDS, PHASES = np.array([[10.0, 14], [14, 20]]), pulse.even_phases(12)
COLUMN = {name: x for name, x in HER_X1.as_dict().items() if name not in ("D", "d_K")}
FIXED = KNOWN | {"incl": 65, "obliq": 30, "phase0": 0.3}


def written(path, view=VIEW, change=lambda rate: rate, noise=0.003):
    rate = pulse.phase_fluxes(np.unique(BANDS), HER_X1, view, PHASES).T
    rate = change(rate / rate.mean(axis=1, keepdims=True))
    rate = rate + np.random.default_rng(0).normal(0, noise, rate.shape)
    write_profiles(path, BANDS, PHASES, rate, np.full(rate.shape, noise), {})
    return str(path)


def recipe(*profiles, view=KNOWN, **top):
    return {
        "profile": list(profiles),
        "column": COLUMN,
        "view": view,
        "search": {"starts": 1},
    } | top


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_another_programs_pulses_give_back_their_view(case, tmp_path):
    rate, bands = np.transpose(case["pulse"]), np.outer(case["energy"], [0.995, 1.005])
    write_profiles(tmp_path / "p.ecsv", bands, pulse.even_phases(8), rate, 0.002 * rate, {})
    known = {name: x for name, x in case["view"].items() if name not in ("incl", "obliq")}
    column = Parameters(**case["parameters"]).as_dict()
    content = recipe({"file": tmp_path / "p.ecsv"}, view=known, column=column)
    values = Fit(content | {"search": {"starts": 3}}, jobs=1).values
    truth = pulse.View(**case["view"])
    views = [truth, *(mirror.view for mirror in pulse.mirrors(truth) if mirror.exact)]
    found = values["view.incl"], values["view.obliq"]
    assert min(np.abs(np.subtract(found, (v.incl, v.obliq))).max() for v in views) < 1


def test_the_cost_is_a_gaussian_process_likelihood(tmp_path):
    """Against SciPy's density of the bins' differences, with the kernel built in phase."""
    file = written(tmp_path / "p.ecsv", change=lambda rate: rate + 0.04 * np.sin(np.arange(12)))
    scales = {"model_error": 0.03, "phase_scale": 0.1, "energy_scale": 0.5, "own_share": 0.2}
    session = Fit(recipe({"file": file} | scales, view=FIXED))
    rate, error = session.profiles[0].rate.reshape(2, 12), session.profiles[0].error
    model = pulse.phase_fluxes(np.unique(BANDS), HER_X1.replace(d_K=0), VIEW, PHASES).T

    fine = (np.arange(240) + 0.5) / 240
    x = np.sqrt(3) / 0.1 * np.abs((fine[:, None] - fine)[..., None] + np.arange(-3, 4))
    kernel = ((1 + x) * np.exp(-x)).sum(axis=2)
    kernel -= kernel.mean()
    kernel = kernel.reshape(12, 20, 12, 20).mean(axis=(1, 3)) / kernel[0, 0]
    shared = 0.8 * np.exp(-0.5 * (np.log(2) / 2 / 0.5) ** 2)
    factor = (rate / np.sqrt((rate**2).mean(axis=1, keepdims=True))).ravel()
    wrong = np.kron([[1, shared], [shared, 1]], kernel) * (1 + np.outer(factor, factor)) / 2
    divided = np.eye(24) - np.kron(np.eye(2), np.ones((12, 12))) * rate.reshape(-1, 1) / 12
    seen = np.kron(np.eye(2), np.diff(np.eye(12), axis=0))
    misfit = seen @ (rate - model / model.mean(axis=1, keepdims=True)).ravel()

    def density(x, rms):
        covariance = divided @ (np.diag(error**2) + rms**2 * wrong) @ divided.T
        return stats.multivariate_normal.logpdf(x, cov=seen @ covariance @ seen.T)

    expected = -2 * (density(misfit, 0.03) - density(0 * misfit, 0))
    assert session.objective.cost(np.empty(0)) == pytest.approx(expected, abs=0.05)
    assert (session.dof, session.objective.bins) == (22, 23)


def test_a_fitted_error_gives_students_interval_or_a_wider_one(tmp_path, monkeypatch):
    """A linear parameter, and 22 numbers whose errors are known but for one factor."""
    bent = 0.04 * np.random.default_rng(1).standard_normal((2, 12))
    shape = {"phase_scale": 0.05, "energy_scale": 1, "own_share": 1, "unpulsed": {"start": 0.3}}

    def rise(misfit, **more):
        (path := tmp_path / "p.ecsv").unlink(missing_ok=True)
        file = written(path, change=lambda rate: 0.3 + 0.7 * rate + misfit, noise=1e-5)
        session = Fit(recipe({"file": file} | shape | more, view=FIXED), jobs=1)
        names = ["profile1.unpulsed"]
        return small_sample.rises(session.objective, session.best.point, names, 0.9)[0]

    assert rise(bent, model_error=0.04) == pytest.approx(stats.chi2(1).ppf(0.9))
    student = 22 * np.log1p(stats.t(21).ppf(0.95) ** 2 / 21)
    # All of this misfit is in the two harmonics that make the pulse, and so set its size.
    low = 0.04 * np.sin(np.outer([1, 2], PHASES.mean(axis=1)) * 2 * np.pi + 0.3)
    assert rise(low) > 1.5 * student
    monkeypatch.setattr(small_sample, "_sandwich", lambda *_: 1)
    assert rise(bent) == pytest.approx(student, rel=0.01)


def test_mirror_images_are_named_and_make_no_limit(tmp_path):
    table = {"file": written(tmp_path / "p.ecsv"), "model_error": 0}
    view = KNOWN | {"incl": {"start": 60, "max": 90}, "obliq": {"start": 35}, "phase0": 0.3}
    found = Fit(recipe(table, view=view), jobs=1).result().findings["view.incl"]
    assert found["verdict"] == "prior"
    assert [text.partition(":")[0] for text in found["caveats"]] == [
        "mirror images fit equally well (30, 65)"
    ]
    view["incl"]["min"] = 45
    found = Fit(recipe(table, view=view), jobs=1).result().findings["view.incl"]
    assert (found["verdict"], found["caveats"]) == ("measured", [])
    assert found["low"] < 65 < found["high"] < found["low"] + 5


def test_a_band_is_folded_through_its_spectrum_with_its_absorber_and_an_unpulsed_share(toy):
    area = np.geomspace(1, 300, 24)
    toy.save("toy.rsp", matrix(area), ebounds())
    (toy.folder / "p.csv").write_text("phase,rate,error\n0.25,1,0.1\n0.75,2,0.1\n")
    profile = {"file": "p.csv", "band": [4, 28], "spectrum": "data1", "unpulsed": 0.25}
    line = {"energy": 20, "sigma": 3, "strength": 30, "spectra": "data1"}
    top = {"profile": [profile | {"model_error": 0}], "view": FIXED, "gabs": {"line": line}}
    session = Fit(toy.recipe(top=top))
    fine = np.linspace(4, 28, 481)
    depth = 30 * stats.norm.pdf((fine[1:] + fine[:-1]) / 2, 20, 3)
    halves = pulse.phase_fluxes(fine, HER_X1, VIEW, pulse.even_phases(2))
    counts = halves @ (area.repeat(20) * np.exp(-depth))
    found = session.objective.profiles[0](session.objective.table(np.empty((1, 0))))[0]
    assert found == pytest.approx(0.25 + 0.75 * counts / counts.mean(), abs=2e-4)
    assert abs(found[0] - 0.25 - 0.75 * halves[0].sum() / halves.sum(axis=1).mean()) > 2e-3
    assert "photons" not in " ".join(session.profiles[0].notes)


def test_each_file_has_its_phase_zero_and_an_epoch_may_have_profiles_alone(toy):
    toy.save("toy.pha", spectrum(np.round(4e4 * pulse.photon_flux(EDGES, HER_X1, VIEW))))
    first = {"file": written(toy.folder / "a.ecsv"), "epoch": "a", "model_error": 0}
    later = written(toy.folder / "b.ecsv", VIEW.replace(phase0=0.85), lambda rate: 0.3 + 0.7 * rate)
    second = {"file": later, "epoch": "b", "name": "late", "unpulsed": {}, "model_error": 0}
    top = {"profile": [first, second], "view": KNOWN | {"obliq": 30}, "search": {"starts": 1}}
    result = Fit(toy.recipe(top=top, epoch="a"), jobs=1).result()
    assert result.free == ["view.incl", "view.phase0", "late.shift", "late.unpulsed"]
    found = [result.parameters[name] for name in result.free]
    assert found == pytest.approx([65, 0.3, -0.45, 0.3], rel=0.01)
    assert result.dof == 24 + 2 * 22 - 4
    assert result.statistic == pytest.approx(
        sum(d["statistic"] for d in result.data + result.profiles)
    )
    assert result.verdict["text"].startswith("Accepted: ")
    assert not any("pulse" in c for f in result.findings.values() for c in f["caveats"])


@pytest.mark.parametrize(
    ("size", "keys", "warned"), [(1, {}, True), (0, {}, False), (1, {"model_error": 0}, False)]
)
def test_a_small_misfit_that_grows_with_energy_gives_the_angles_a_caveat(
    tmp_path, size, keys, warned
):
    wave = np.sin(6 * np.pi * PHASES.mean(axis=1))
    bend = 1 + size * np.linspace(0.012, 0.022, len(BANDS))[:, None] * wave
    file = written(tmp_path / "p.ecsv", change=lambda rate: rate * bend)
    table = {"file": file} | keys
    view = KNOWN | {"incl": {"start": 65, "min": 45, "max": 150}, "obliq": 30}
    result = Fit(recipe(table, view=view), jobs=1).result()
    assert not result.profiles[0]["large_misfit"]
    narrow = {n for n, f in result.findings.items() if "too narrow" in " ".join(f["caveats"])}
    assert narrow == ({"view.incl"} if warned else set())


def test_profiles_alone_from_the_command_line(tmp_path, capsys):
    bend = 1 + 0.07 * np.sin(6 * np.pi * PHASES.mean(axis=1))
    written(tmp_path / "p.ecsv", change=lambda rate: rate * bend)
    content = recipe({"file": "p.ecsv"}, view=KNOWN | {"incl": {"min": 45, "max": 150}})
    (tmp_path / "r.toml").write_text(recipe_text(content))
    words = ["fit", str(tmp_path / "r.toml"), "--out", str(out := tmp_path / "out"), "--jobs", "1"]
    assert main(words) == 0
    said, result = capsys.readouterr().out, load_result(out)
    assert said.startswith("Accepted only with a model error")
    assert "theta1=" in said.replace(" ", "")
    assert "D=" not in said.replace(" ", "")
    assert not result.at_limit
    assert result.profiles[0]["rms"] == pytest.approx(0.05, abs=0.012)
    assert result.goodness["expected"] == pytest.approx(
        result.effective_dof + result.profiles[0]["log_determinant"]
    )
    angle = result.findings["view.obliq"]
    assert "misses the pulse" in angle["caveats"][0]
    assert angle["high"] - angle["low"] > 2
    assert "leaves out the fit's pulse profiles" in (out / "best-fit.xcm").read_text()
    assert {path.name for path in out.glob("*.png")} == {
        "profiles.png",
        "pulse.png",
        "velocity.png",
    }
    headings = re.findall(r"<h2[^>]*>(.*?)</h2>", (out / "report.html").read_text())
    assert "Pulse profiles" in headings
    assert "Spectra" not in headings

    (tmp_path / "p.ecsv").unlink()
    written(tmp_path / "p.ecsv")
    assert main([*words, "--resume"]) == 2
    assert "its profiles changed" in capsys.readouterr().err


@pytest.mark.parametrize(("obliq", "rejected"), [(31, False), (10, True)])
def test_a_prior_from_polarimetry_is_tested(tmp_path, obliq, rejected):
    priors = {"view.incl": {"normal": [65, 1]}, "view.obliq": {"normal": [obliq, 1]}}
    content = recipe({"file": written(tmp_path / "p.ecsv")}, priors=priors)
    result = Fit(content, jobs=1).result()
    assert result.angle_test["rejected"] is rejected
    assert ("angles" in result.verdict["reasons"]) is rejected
    assert any("polarimetry" in warning for warning in result.warnings) is rejected


def test_a_model_error_that_swallows_the_pulse_does_not_hide_wrong_angles(tmp_path):
    loose = {"model_error": 1, "phase_scale": 0.1, "energy_scale": 1, "own_share": 0.5}
    profile = {"file": written(tmp_path / "p.ecsv")} | loose
    session = Fit(recipe(profile, view=FIXED | {"obliq": 3}), jobs=1)
    test = angle_test(session.exact, np.empty(0), 0)
    assert test["cost_rise"] < 2
    assert test["rejected"]


def test_the_sampler_sees_the_whole_cost_beside_merged_bins(small_recipe, tmp_path):
    small_recipe["data"][0]["group_counts"] = 30
    content = small_recipe | {"view": FIXED}
    plain, both = Fit(content), Fit(content | {"profile": [{"file": written(tmp_path / "p.ecsv")}]})
    assert both.objective.merged
    target, point = Posterior(both.objective), both.space.coordinates(both.space.start)
    z = target.prior.z(both.space.free_values(point))[None]
    residuals = target.corrected(z, target.rough(z))
    assert np.square(residuals).sum() == pytest.approx(both.objective.cost(point), abs=1e-3)
    digests = [fingerprint(session.exact) for session in (plain, both)]
    assert "profiles" not in digests[0]
    assert "profiles" in changed_parts(*digests)


def test_only_a_flux_asks_for_a_distance():
    assert not Recipe({"profile": {"file": "p"}}).data
    with pytest.raises(InputError, match=r"D is missing.*leave out iron"):
        Recipe({"profile": {"file": "p"}, "gaussian": {"iron": {"energy": 6.4}}})
    with pytest.raises(InputError, match="D is missing"):
        Recipe({"profile": {"file": "p"}, "data": {"spectrum": "a"}})


def test_cen_x_3(data):
    view = {name: {} for name in ("w_second", "dcolat", "dlong", "beaming")} | {"darkening": 2}
    column = {name: COLUMN[name] for name in ("alpha", "xi", "psi", "Te", "B")}
    content = recipe({"file": data / "pulse-profiles/cen-x-3-xmm.csv"}, view=view)
    session = Fit(content | {"column": column | {"ytop": {}}, "search": {"starts": 6}}, jobs=1)
    quality = assess(session.exact, session.exact.at(session.best.point[None]), 0, 0)
    assert quality.details["profiles"][0]["rms"] < 0.06
