"""A comparison opens with the models that the data accept or prefer, and what survives."""

import pytest

from bwcone.fitting import Comparison
from bwcone.report.comparison.conclusion import conclusion
from bwcone.report.document.parts import plain

KINDS = {"base": "recipe", "npex": "continuum", "cutoffpl": "continuum"}
VERDICTS = {"B": "measured", "Te": "measured", "xi": "prior", "r0": "measured"}


def concluded(deltas, robust=("B",), evidence=None):
    variants = [
        {
            "name": name,
            "kind": KINDS.get(name, "companion"),
            "status": "fitted",
            "delta": delta,
            "accepted": delta < 10,
            "evidence": evidence and {"log": evidence[name]},
            "findings": {name: {"verdict": verdict} for name, verdict in VERDICTS.items()},
        }
        for name, delta in deltas.items()
    ]
    quantities = {
        name: {"robust": name in robust, "reference": "base", "variants": "abc"}
        for name in VERDICTS
    }
    quantities["r0"] = {"robust": False, "reference": "base", "variants": "a"}
    return plain(
        conclusion(Comparison("", "None.", variants, quantities, 0.9, False, 10, [], ".", {}))
    )


@pytest.mark.parametrize(
    ("deltas", "expected"),
    [
        (
            {"base": 4.5, "no-soft": 80, "npex": 0, "cutoffpl": 30},
            "The data accept your recipe and npex, and reject cutoffpl and no-soft. Of the "
            "continua, npex fits best, but its lead over your recipe is too small to prefer it "
            "(ΔAIC = 4.5, and these data would need 10).",
        ),
        ({"base": 0, "npex": 40}, "reject npex. So they prefer the continuum of your recipe"),
        ({"base": 0, "with-soft": 1}, "recipe and with-soft. No other continuum was fitted."),
        ({"base": 50, "npex": 3, "with-soft": 0}, "with-soft fits best, so run the comparison"),
        ({"base": 0} | {f"v{n}": 1 for n in range(20)}, "v8 and 11 others."),
    ],
)
def test_it_names_the_models(deltas, expected):
    text = concluded(deltas)
    assert expected in text
    assert text.count(". ") == 2


def test_it_names_what_survives_and_what_is_measured_but_does_not():
    assert concluded({"base": 0}).endswith("variants: B; Te is measured, but not robust.")
    assert concluded({"base": 0}, ()).endswith("is robust; B and Te are measured, but not robust.")
    assert concluded({"base": 20}) == "None."


def test_the_evidence_may_prefer_a_continuum():
    deltas = {"base": 0, "npex": 1}
    assert "favours npex (by 5.0 in" in concluded(deltas, evidence={"base": -15, "npex": -10})
    assert "does not decide" in concluded(deltas, evidence={"base": -11, "npex": -10})
