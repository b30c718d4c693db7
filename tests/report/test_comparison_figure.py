"""The figure of a comparison, on its own and on the user's axes."""

from dataclasses import replace

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from bwcone import InputError
from bwcone.fitting import Comparison
from bwcone.fitting.comparison import robustness
from bwcone.report import plot_comparison

#: Each variant's interval of Te. Its B is the same in all.
ENDS = {"base": (4.0, 5.0), "npex": (4.2, 5.1), "view": (7.0, 8.0), "rejected": (1.0, 2.0)}


def found(low, high):
    return {"value": (low + high) / 2, "low": low, "high": high, "verdict": "measured"}


@pytest.fixture
def comparison():
    variants = [
        {
            "name": name, "statistic": 200, "effective_parameters": 3, "dof": 200, "drops": [],
            "accepted": name != "rejected", "findings": {"Te": found(*ends), "B": found(3, 3.1)},
        }
        for name, ends in ENDS.items()
    ]  # fmt: skip
    margin = robustness.rank(variants)
    quantities = {name: robustness.judged(name, "keV", variants, margin) for name in ("Te", "B")}
    return Comparison("", "The verdict.", variants, quantities, 0.9, False, margin, [], ".", {})


def intervals(axes):
    names = [label.get_text() for label in axes.get_yticklabels()]
    bars = [line for line in axes.lines if len(line.get_xdata()) == 2]
    return {names[bar.get_ydata()[0]]: tuple(bar.get_xdata()) for bar in bars}


def test_a_stored_one_goes_on_the_users_axes(comparison, tmp_path):
    (tmp_path / "compare.json").write_text(comparison.to_json())
    figure = Figure(figsize=(7, 3))
    mine = figure.subplots(1, 2)
    assert list(plot_comparison(tmp_path, mine, names=["b", "Te"])) == list(mine)
    assert [axes.get_title() for axes in mine] == ["B\nrobust, keV", "Te\nnot robust, keV"]
    assert intervals(mine[1]) == {name: ENDS[name] for name in ("base", "npex", "view")}
    assert (figure.get_suptitle(), figure.get_figwidth()) == ("", 7)


def test_its_own_figure_opens_with_the_verdict(comparison):
    panels = plot_comparison(comparison)
    figure = panels[0].figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)
    assert (figure.get_suptitle(), len(panels)) == ("The verdict.", 2)
    assert len(plot_comparison(replace(comparison, quantities={}), empty := Figure())) == 0
    assert "No accepted variant" in empty.texts[-1].get_text()


def test_mistakes_are_named(comparison):
    with pytest.raises(InputError, match="needs 2 axes"):
        plot_comparison(comparison, Figure().subplots())
    with pytest.raises(InputError, match="Did you mean 'Te'"):
        plot_comparison(comparison, Figure(), names="Tee")
