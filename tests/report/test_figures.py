"""The public figures, from live and stored fits of the toy detector."""

import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from toy_mission import Toy, counts_of, spectrum

from bwcone import HER_X1, InputError, pulse
from bwcone.fitting import Fit, load_result
from bwcone.ogip.profiles import write_profiles
from bwcone.report import (
    plot_corner,
    plot_epochs,
    plot_marginals,
    plot_profiles,
    plot_pulse,
    plot_spectrum,
    plot_unfolded,
    plot_velocity,
)

EPOCHS = {"before_the_outburst": 4.6, "peak": 4.74, "late": 4.9}
PLOTS = (plot_spectrum, plot_unfolded, plot_velocity, plot_epochs, plot_marginals, plot_corner)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A fit with a short chain, and its folder."""
    toy = Toy(tmp_path_factory.mktemp("data"))
    for name, temperature in EPOCHS.items():
        toy.save(f"{name}.pha", spectrum(counts_of(HER_X1.replace(Te=temperature))))
    first, *rest = ({"spectrum": f"{name}.pha", "epoch": name} for name in EPOCHS)
    top = {
        "title": r"A $\frac{ title",
        "column": HER_X1.as_dict() | {"d_K": {"max": 0.01}, "sigma_K": {"tie": "75 * d_K"}},
        "epoch": {name: {"column": {"Te": {"min": 3, "max": 8}}} for name in EPOCHS},
        "flux": {"all": {"band": [4, 28]}},
        "search": {"starts": 1},
        "posterior": {"walkers": 2},
        "errors": {"level": 0.68},
    }
    session, folder = Fit(toy.recipe(*rest, top=top, **first), jobs=1), toy.folder / "out"
    folder.mkdir()
    session.sample(folder / "chain.npz", steps=80)
    (folder / "result.json").write_text(session.result().to_json())
    return session, folder


def collisions(figure):
    """Return the pairs of labels that overlap, and those that leave the figure."""
    drawn, draw = {}, Text.draw

    def noted(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)

    FigureCanvasAgg(figure).draw()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noted)
        figure.set_layout_engine("none")
        figure.canvas.draw()
    labels, whole = list(drawn.values()), figure.bbox.padded(1)
    outside = [
        t for t, box in labels if not (whole.contains(*box.min) and whole.contains(*box.max))
    ]
    return outside + [(a, b) for (a, p), (b, q) in combinations(labels, 2) if p.overlaps(q)]


def test_the_check_sees_an_overlap():
    figure = Figure()
    for text in "ab":
        figure.text(0.5, 0.5, text)
    assert collisions(figure) == [("a", "b")]


@pytest.mark.parametrize("plot", PLOTS)
def test_each_opens_with_the_verdict_and_no_labels_overlap(stored, plot):
    axes = plot(stored[0], figure := Figure())
    assert {one.figure for one in axes.ravel()} == {figure}
    assert figure.get_suptitle().startswith("Rejected: the posterior's chain has not converged")
    assert not any("measured" in text.get_text().lower() for text in figure.findobj(Text))
    assert collisions(figure) == []


def test_the_pulses_labels_do_not_overlap(toy):
    top = {"view": {"incl": 60, "obliq": 40, "phase0": 0}}
    halves = toy.recipe({"phase": [0.5, 1]}, top=top, phase=[0, 0.5])
    assert len(plot_pulse(Fit(halves, jobs=1), figure := Figure())) == 3
    assert collisions(figure) == []


def test_the_profiles_go_on_a_figure_or_on_axes(tmp_path):
    edges, phases, view = [4, 10, 20, 30, 50], pulse.even_phases(16), pulse.View()
    rate = pulse.phase_fluxes(edges, HER_X1, view, phases).T
    rate /= rate.mean(axis=1, keepdims=True)
    bands = np.column_stack((edges[:-1], edges[1:]))
    write_profiles(tmp_path / "p.ecsv", bands, phases, rate, np.full(rate.shape, 0.01), {})
    recipe = {"profile": [{"file": str(tmp_path / "p.ecsv"), "model_error": 0.01}]}
    recipe |= {"column": HER_X1.as_dict(), "view": {"incl": 60, "obliq": 30, "phase0": 0}}
    session = Fit(recipe, jobs=1)
    assert len(plot_profiles(session, figure := Figure())) == 6
    assert collisions(figure) == []
    last = plot_profiles(session, Figure().subplots(2, 3))[3]
    assert last.containers[0].lines[0].get_ydata() == pytest.approx(rate[3], abs=1e-3)


def test_a_stored_fit_draws_on_the_users_axes_what_the_live_one_does(stored):
    session, folder = stored

    def curves(source):
        own = Figure().subplots(2)
        assert list(plot_spectrum(source, own)) == list(own)
        assert own[0].get_title("left") == "Rejected fit"
        return np.concatenate([line.get_ydata() for line in own[0].lines]), len(own[0].collections)

    live, parts = curves(session)
    for source in (folder, load_result(folder)):
        assert curves(source) == (pytest.approx(live), parts)
    # The toy's bins are 1 keV wide and have no noise, so the model is the data's rate.
    assert live[:24] == pytest.approx(counts_of(HER_X1.replace(Te=4.6)) / 500, rel=0.02)


def test_samples_come_by_name_from_a_fit_its_chain_and_its_folder(stored):
    session, folder = stored
    live, read = session.samples(), load_result(folder).samples()
    assert live.keys() == read.keys()
    assert all(read[name] == pytest.approx(live[name]) for name in live)
    assert read["sigma_K"] == pytest.approx(75 * session.chain.samples_by_name()["d_K"])
    assert read["late.Te"].mean() == pytest.approx(4.9, rel=0.01)
    with pytest.raises(InputError, match="does not hold its samples"):
        session.result().samples()


def test_moved_data_are_named_and_can_be_found_again(stored, tmp_path):
    session, folder = stored
    lost = replace(load_result(folder), data_dir=str(tmp_path), folder=None)
    with pytest.raises(InputError, match=r"before_the_outburst.pha.*data_dir="):
        plot_spectrum(lost, Figure())
    assert len(plot_velocity(lost, Figure(), epochs="peak")) == 1
    moved = shutil.copytree(folder.parent, tmp_path / "moved")
    assert Fit.load(lost, data_dir=moved, jobs=1).values == pytest.approx(session.values)
    shutil.copy(moved / "late.pha", moved / "peak.pha")
    with pytest.raises(InputError, match="its data changed"):
        Fit.load(lost, data_dir=moved, jobs=1)


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plot_velocity, {"axes": Figure().subplots(2)}, "needs 3 axes"),
        (plot_velocity, {"axes": "out.png"}, "must be Matplotlib's"),
        (plot_corner, {"names": ["peak.T"]}, "Did you mean 'peak.Te'"),
        (plot_unfolded, {"epochs": []}, "nothing to draw"),
        (plot_pulse, {}, r"no \[view\]"),
    ],
)
def test_mistakes_are_named(stored, plot, options, message):
    with pytest.raises(InputError, match=message):
        plot(stored[0], **options)
