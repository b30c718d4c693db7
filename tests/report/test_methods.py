"""The methods paragraph says what each kind of fit did, and nothing that it did not."""

from dataclasses import replace

import pytest

from bwcone import HER_X1
from bwcone.fitting import Fit, Recipe
from bwcone.report.document.parts import plain
from bwcone.report.paper.methods import methods_latex, methods_text

COLUMN = HER_X1.as_dict()
LINE = {"energy": 20, "sigma": 3, "strength": 0.1}


def without(*names):
    return {name: value for name, value in COLUMN.items() if name not in names}


def paragraph(recipe):
    session = Fit(recipe, jobs=1)
    return plain(methods_text(session, session.result()))


@pytest.mark.parametrize(
    ("top", "keys", "said", "unsaid"),
    [
        (
            {},
            {},
            [
                "the spectrum data1 over 4–28 keV",
                "The model was the conical accretion column",
                "a Gaussian iron line and a cyclotron line",
                "not corrected for the gravitational redshift",
                "accretion power was not imposed",
                "(eq. 197 of Becker & Wolff) was not imposed",
                "D = 6.6 kpc",
                "B = 3.26 × 1e12G",
            ],
            ["prior", "systematic", "Wilms", "minimised", "epoch", "w_ff", "We tied"],
        ),
        (
            {"column": COLUMN | {"d_K": 0, "d_c": 0, "w_bb": 0}, "model_systematic": 0.02},
            {"systematic": 0.005, "group_counts": 30, "ignore": [[9, 11]]},
            [
                "4–28 keV without 9–11 keV",
                "bins of at least 30 counts",
                "0.5% of the data and 2% of the model",
                "did not use the column's own iron and cyclotron lines",
                "w_bb = 0",
            ],
            ["E_K", "fundamental"],
        ),
        (
            {
                "tbabs": {"nH": 1},
                "abundances": "angr",
                "gabs": {"high": LINE | {"multiple": 2, "energy": 75, "on": ["column"]}},
                "gaussian": {"nickel": {"energy": 7.5, "sigma": 0.1, "flux": 1e-5}},
            },
            {"statistic": "cstat", "group": "optimal", "band": [6, 1000]},
            [
                "over 6–28 keV",
                "TBabs × (gabs[high] × column + gaussian[nickel])",
                "abundances angr",
                "gabs[high] as a harmonic, near 2 times",
                "optimal bins (Kaastra & Bleeker 2016), and the Cash statistic",
            ],
            ["χ²"],
        ),
        (
            {"view": {"incl": 60, "obliq": 30, "phase0": 0, "w_second": 0}},
            {"phase": [0, 0.5]},
            ["phase-resolved spectrum", "light of one column", "values at the star"],
            ["not corrected", "averaged"],
        ),
        (
            {"column": without("theta1") | {"ratio": 1.5}},
            {},
            ["set by the parameter luminosity_ratio", "computed theta1 from", "ratio = 1.5"],
            ["theta1 ="],
        ),
    ],
)
def test_it_states_the_model_and_the_assumptions(toy, top, keys, said, unsaid):
    text = paragraph(toy.recipe(top=top, **keys))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_a_fit_without_the_column_says_nothing_of_it(toy):
    content = {
        "data": [{"spectrum": "toy.pha", "band": [4, 28]}],
        "xspec": {"powerlaw": {"model": "powerlaw", "PhoIndex": 1, "norm": 0.1}},
        "fdcut": {"cutoff": 20, "fold": 8},
    }
    text = paragraph(Recipe(content, toy.folder))
    assert "fdcut × powerlaw" in text
    assert "fdcut is 1/(1+exp(" in text
    assert "Becker" not in text
    assert "column" not in text
    assert text.endswith("Do not quote these values.")


def test_it_states_each_prior_and_what_the_epochs_share(toy):
    top = {
        "column": COLUMN | {"xi": {"min": 1, "max": 1.3}, "k0": {}, "sigma_K": {"tie": "xi / 3.8"}},
        "epoch": {name: {"column": {"Te": {}}} for name in ("low", "high")},
        "priors": {
            "Te": {"lognormal": [5, 1.5]},
            "k0": {"normal": [0, 0.1]},
            "luminosity_ratio": {"lognormal": [1.5, 1.2], "max": 3},
        },
        "momentum_balance": {"relative": True, "shock": True, "tolerance": 0.8},
        "search": {"starts": 1},
    }
    session = Fit(toy.recipe({"epoch": "high", "band": [4, 20]}, top=top, epoch="low"), jobs=1)
    result = session.result()
    text = plain(methods_text(session, result))
    for words in (
        "4–28 keV for data1; 4–20 keV for data2",
        "the epochs low and high together, with separate values of Te.",
        "imposed through the prior on luminosity_ratio",
        "tolerance of 80% of the squared peak speed, with a shock",
        "We tied sigma_K = xi / 3.8.",
        "for Te (5 keV, 1.5) and luminosity_ratio (1.5, 1.2); normal for k0 (0 ± 0.1, > 0).",
        "We required xi in [1, 1.3] and luminosity_ratio < 3.",
        "with approximate 90% confidence intervals",
    ):
        assert words in text
    assert r"We tied $\sigma_\mathrm{K}$ = $\xi$ / 3.8." in methods_latex(session, result)

    chains = {"walkers": 8, "steps": 900, "r_hat": 1.004, "converged": True}
    text = plain(methods_text(session, replace(result, posterior=chains)))
    assert "log-uniform for xi in [1, 1.3]" in text
    assert "8 Markov chains of 900 steps (R-hat = 1.004)" in text
    assert "minimised" not in text
