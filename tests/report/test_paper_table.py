"""`table.tex`: its rounding, its notes and its layout."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy_mission import Toy

from bwcone import HER_X1
from bwcone.fitting import Fit
from bwcone.fitting.result import new_finding
from bwcone.report.document.journal_table import as_journal_table
from bwcone.report.document.parts import Column, Group, Table, row
from bwcone.report.paper.rounding import as_limit, with_errors
from bwcone.report.paper.table import latex_table


@pytest.mark.parametrize(
    ("numbers", "latex"),
    [
        ((4.8123, 4.1, 5.7), "4.8^{+0.9}_{-0.7}"),
        ((0.2712, 0.111, 0.6), "0.27^{+0.33}_{-0.16}"),
        ((6.38612, 6.3721, 6.4003), r"6.386\pm0.014"),
        ((1234.0, 812.0, 1951.0), "1200^{+700}_{-400}"),
        ((9.996, 9.9, 10.06), "10.00^{+0.06}_{-0.10}"),
        ((-0.004, -0.5, 0.7), "0.0^{+0.7}_{-0.5}"),
        ((4.71, 0.14, 9.2), "4.7^{+4.5}_{-4.6}"),
        ((1.0, 0.42, 1.0), "1.0^{+0.0}_{-0.6}"),
    ],
)
def test_the_smaller_error_decides_the_digits(numbers, latex):
    assert with_errors(*numbers) == latex


@given(st.floats(-1e4, 1e4), st.floats(1e-6, 1e4), st.floats(0.1, 10))
def test_rounding_moves_nothing_by_more_than_a_seventh_of_an_error(value, below, skew):
    above = skew * below
    digits = re.findall(r"(?:^-)?[\d.]+", with_errors(value, value - below, value + above))
    printed = [float(digits[0]), float(digits[1]), float(digits[-1])]
    assert printed == pytest.approx([value, above, below], abs=min(above, below) / 6.99)
    assert len({len(number.partition(".")[2]) for number in digits}) == 1


def test_a_limit_is_rounded_outwards():
    assert as_limit(4.21, 4.21, True) == "<4.3"
    assert as_limit(4.29, 20, False) == ">4.2"
    assert as_limit(0.1 + 0.2, 0.3, True) == "<0.30"
    # A limit next to a bound keeps the digits that tell the two apart.
    assert as_limit(0.9962, 0.0038, False) == ">0.9962"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    column = HER_X1.as_dict() | {"Te": {}, "sigma_K": {"tie": "Te / 15.8"}}
    top = {"column": column, "tbabs": {"nH": 0.002}, "search": {"starts": 1}}
    return Fit(Toy(tmp_path_factory.mktemp("data")).recipe(top=top), jobs=1).result()


def entry(result, symbol):
    """Return a row's unit and value, and the notes that it points to."""
    latex = latex_table(result)
    line = next(line for line in latex.splitlines() if line.startswith(f"${symbol}$"))
    unit, _, value = line.removeprefix(f"${symbol}$").partition("&")
    letters = re.findall(r"mathrm\{\((.*)\)\}", value)
    notes = dict(re.findall(r"^\$\^\\mathrm\{\((\w)\)\}\$~(.*\.)", latex, re.MULTILINE))
    return (
        unit.strip(),
        value.split("$")[1],
        [notes[x] for text in letters for x in text.split(",")],
    )


def test_fixed_and_tied_values_have_notes_and_units(result):
    assert entry(result, "D") == ("(kpc)", "6.6", ["Fixed."])
    assert entry(result, "B") == ("($10^{12}$ G)", "3.26", ["Fixed."])
    assert entry(result, r"N_\mathrm{H}") == ("($10^{19}$ cm$^{-2}$)", "2", ["Fixed."])
    assert "Tied to other parameters." in entry(result, r"\sigma_\mathrm{K}")[2]
    assert "w_" not in latex_table(result)


@pytest.mark.parametrize(
    ("changes", "value", "notes"),
    [
        ({}, "4.4^{+2.3}_{-1.2}", []),
        ({"verdict": "prior", "prior_share": 0.8}, "4.4^{+2.3}_{-1.2}", ["Set mainly by the p"]),
        ({"verdict": "prior", "prior_share": 0.1}, "4.4^{+2.3}_{-1.2}", ["Not constrained by "]),
        ({"verdict": "upper limit", "limit": 6.71}, "<6.8", []),
        ({"verdict": "lower limit", "limit": 3.19}, ">3.1", []),
    ],
)
def test_each_verdict_has_its_form(result, changes, value, notes):
    finding = new_finding(4.4, 3.2, 6.7, "measured") | changes
    changed = replace(result, findings={"Te": finding})
    found = entry(changed, "kT_e")
    assert found[:2] == ("(keV)", value)
    assert [note[:19] for note in found[2]] == notes
    assert ("one-sided, at 95" in latex_table(changed)) == ("limit" in changes)


def test_only_a_rejected_fit_has_its_verdict_in_the_caption(result):
    def caption(shown):
        return re.search(r"\\caption.*", latex_table(shown))[0]

    assert "Accepted" not in caption(result)
    assert "Rejected" in caption(replace(result, goodness=result.goodness | {"p_value": 0}))


@pytest.mark.parametrize(("rows", "floats", "tabulars"), [(20, 1, 1), (50, 1, 2), (100, 2, 4)])
def test_a_long_table_is_set_in_halves_and_then_continued(rows, floats, tabulars):
    cells = [row(f"x{n}", "1") for n in range(rows)]
    groups = [Group("g", cells[start : start + 5]) for start in range(0, rows, 5)]
    latex = as_journal_table(Table([Column(), Column()], groups), "", "t", "")
    assert (latex.count(r"\caption"), latex.count(r"\begin{tabular}")) == (floats, tabulars)
    assert re.findall(r"x(\d+) &", latex) == [str(n) for n in range(rows)]
    assert latex.count(r"\label") == 1
