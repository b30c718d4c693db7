"""Every output opens with the verdict, and shows the findings by component and epoch."""

import json
import re
from dataclasses import replace

import pytest
from astropy.table import Table
from toy_mission import Toy, counts_of, spectrum

from bwcone import HER_X1
from bwcone.fitting import Comparison, Fit, load_result, run
from bwcone.fitting.result import new_finding
from bwcone.report import write_outputs
from bwcone.report.document.terminal import as_text
from bwcone.report.findings import findings_table
from bwcone.report.outline import html_page, result_text
from bwcone.report.paper.table import latex_table
from bwcone.support import progress

NOTE = "<b>$5 & more"
TRIED = {"name": "soft", "title": "a bump", "epoch": "", "gain": 31.24, "threshold": 12.0}
TRIED |= {"kept": True, "empirical": True, "note": NOTE}


def two_epochs(toy, **options):
    """The data have an iron line that the model lacks."""
    toy.save("toy.pha", spectrum(counts_of(HER_X1.replace(d_K=0.02))))
    top = {
        "title": NOTE,
        "column": HER_X1.as_dict() | {"d_K": 0},
        "epoch": {name: {"column": {"Te": {}}} for name in ("low", "high")},
        "xspec": {"soft": {"model": "bbodyrad", "kT": 1, "norm": {"max": 10}}},
        "search": {"starts": 1},
    }
    recipe = toy.recipe({"epoch": "high", "band": [4, 12]}, top=top, epoch="low")
    return Fit(recipe, jobs=1, **options)


@pytest.fixture(scope="module")
def rejected(tmp_path_factory):
    session = two_epochs(toy := Toy(tmp_path_factory.mktemp("data")))
    session.tried = [TRIED]
    return session, write_outputs(session, toy.folder / "out"), toy.folder / "out"


def test_every_output_opens_with_the_verdict_and_nothing_is_called_measured(rejected):
    _, result, folder = rejected
    page = (folder / "report.html").read_text().partition("</head>")[2]
    texts = [(folder / name).read_text() for name in ("table.tex", "best-fit.xcm")]
    texts += [re.sub(r"<[^>]*>", "", html) for html in (page, result._repr_html_())]
    for text in (*texts, result_text(result), repr(result)):
        assert text.lstrip("%# \n").startswith("Rejected: the model does not describe the data")
        assert "measured" not in text.lower()
    assert next(iter(json.loads((folder / "result.json").read_text()))) == "verdict"
    assert {"low.Te", "high.Te"} < result.findings.keys()
    assert all("poor fit" in finding["caveats"][0] for finding in result.findings.values())
    assert "formally poor" in result.warnings[0]
    assert "  measured" in result_text(replace(result, goodness=result.goodness | {"p_value": 1}))


def test_epochs_are_columns_and_names_have_meanings(rejected):
    _, result, _ = rejected
    text = result_text(result)
    assert re.search(r"low +high\nThe column:\n  Te \(keV\)( +4\.\d+ \(.*\)){2}\n +electron", text)
    assert re.search(
        r"soft: a blackbody \(bbodyrad\), empirical:\n  soft.norm .*\n +\(radius in km", text
    )
    assert "(a) rests on the model outside the fitted band" in text
    assert "low.Te" not in text.partition("Products")[0]
    assert sum("No background" in warning for warning in result.warnings) == 1
    assert sum("equation of motion" in w for w in result.warnings) == 1
    assert r"Parameter & low & high \\" in latex_table(result)


def test_epochs_that_do_not_fit_across_a_page_go_on_in_another_table(rejected, monkeypatch):
    monkeypatch.setattr("bwcone.report.document.journal_table._ACROSS", 1)
    _, low, high = latex_table(rejected[1]).split(r"\caption")
    assert r"Parameter & low \\" in low
    assert r"Parameter & high \\" in high
    for table in (low, high):
        assert "$kT_e$" in table
        rows, _, notes = table.partition(r"\parbox")
        marks = ",".join(re.findall(r"mathrm\{\((.*?)\)", rows)).split(",")
        assert set(re.findall(r"mathrm\{\((\w+)\)", notes)) == set(marks)
    assert "/ dof" in low
    assert "/ dof" not in high


def test_all_displays_print_the_same_numbers(rejected):
    session, result, _ = rejected
    pages = [html_page(result, {}, session), result._repr_html_()]
    texts = [result_text(result), repr(result)]
    texts += [re.sub(r"<[^>]*>", " ", page) for page in pages]
    intervals = [re.findall(r"\((4\.\d+) to (4\.\d+)\)", text)[:2] for text in texts]
    assert intervals == [intervals[0]] * 4
    for epoch, (low, high) in zip(("low", "high"), intervals[0], strict=True):
        finding = result.findings[f"{epoch}.Te"]
        ends = pytest.approx([finding["low"], finding["high"]], abs=0.005)
        assert [float(low), float(high)] == ends


def test_an_epochs_own_value_is_shown_beside_one_that_is_tied(toy):
    toy.save("toy.pha", spectrum(counts_of(HER_X1)))
    toy.save("hot.pha", spectrum(counts_of(HER_X1.replace(Te=5.6))))
    top = {
        "column": HER_X1.as_dict() | {"Te": {}},
        "epoch": {"x": {"column": {"Te": {"tie": "Te"}}}, "y": {"column": {"Te": {"start": 5}}}},
        "search": {"starts": 1},
    }
    recipe = toy.recipe({"epoch": "y", "spectrum": "hot.pha"}, top=top, epoch="x")
    result = Fit(recipe, jobs=1).result()
    for text in (result_text(result), repr(result), latex_table(result)):
        assert re.search(r"4\.7\d.*5\.(60|59)", text)


@pytest.mark.parametrize("epochs", [True, False])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"verdict": "measured", "prior_share": 0.07}, ["7%", "measured"]),
        ({"verdict": "prior", "prior_share": 0.83}, ["83%", "mostly prior"]),
        ({"verdict": "prior", "prior_share": 0.2}, ["20%", "unconstrained"]),
        ({"verdict": "lower limit", "limit": 2.1}, ["> 2.1 at 95%"]),
        ({"verdict": "upper limit", "limit": 9.5, "detected": False}, ["not detected", "< 9.5 at"]),
    ],
)
def test_every_finding_shows_its_value_and_interval(rejected, changes, expected, epochs):
    _, result, _ = rejected
    finding = new_finding(4.4, 2.2, 6.6, "measured") | changes
    result = replace(result, findings={"low.Te": finding}, combinations=[])
    result = replace(result, goodness=result.goodness | {"p_value": 1})
    table = findings_table(result if epochs else replace(result, epochs={}))
    text = as_text([table])
    for piece in ("4.4", "(2.2 to 6.6)", *expected):
        assert piece in text
    assert bool(re.search("[<>]", text)) == ("limit" in changes)


def test_what_was_tried_is_listed_and_text_stays_text(rejected):
    session, result, _ = rejected
    assert re.search(r"a bump \(empirical\) +soft +31.2 +12.0 +yes", result_text(result))
    images = dict.fromkeys(("fit.png", "unfolded.png"), b"")
    for html in (html_page(result, images, session), result._repr_html_()):
        assert "<b>$" not in html
        assert "&lt;b&gt;" in html
        assert "(bbodyrad), empirical" in html


def test_the_findings_are_an_astropy_table(rejected, tmp_path):
    _, result, _ = rejected
    result.table().write(tmp_path / "findings.ecsv")
    assert Table.read(tmp_path / "findings.ecsv").meta["verdict"] == result.verdict
    row, finding = result.table().loc["high.Te"], result.findings["high.Te"]
    assert (row["epoch"], row["unit"], row["low"]) == ("high", "keV", finding["low"])
    assert len(result.table()) == len(result.findings)


@pytest.mark.parametrize("folder", ["format-1", "format-2/fits/plain"])
def test_earlier_results_show_themselves(root, folder):
    result = load_result(root / "tests" / "data" / folder)
    for text in (repr(result), result_text(result), latex_table(result)[2:]):
        assert text.split()[0] == result.verdict["text"].split()[0]
    assert len(repr(result)) < 800
    assert len(result.table()) == len(result.findings)
    assert result.samples().keys() >= set(result.free)


def test_a_result_is_computed_once_and_shows_progress(toy, monkeypatch, capsys):
    calls, collect = [], run.collect_result
    monkeypatch.setattr(run, "collect_result", lambda *given: calls.append(1) or collect(*given))
    monkeypatch.setattr(progress, "DELAY", 0)
    session = two_epochs(toy, progress=True)
    session.result().findings.clear()
    assert session.result().findings
    assert len(calls) == 1
    assert re.search(r"findings: 100%", capsys.readouterr().err)
    session.find_intervals()
    assert session.result().intervals


def test_a_comparison_shows_itself_briefly():
    base = dict.fromkeys(("p_value", "penalty", "delta", "evidence", "statistic_name"))
    base |= {"name": "base", "title": "", "accepted": True, "statistic": 98.76, "dof": 90}
    base |= {"warnings": [], "notes": [], "status": "fitted", "kind": "recipe"}
    variants = [base, base | {"name": NOTE, "kind": "own"}]
    quantities = {
        f"e{i}.Te": {"robust": i == 0, "reference": None, "variants": "abc"} for i in range(100)
    }
    shown = Comparison("", "The data accept 1.", variants, quantities, 0.9, False, 10, [], ".", {})
    assert repr(shown).startswith("The data accept your recipe and")
    assert re.search(r"\n  base +98.8 +90 +accepted", repr(shown))
    assert "Robust: e0.Te." in repr(shown)
    assert len(repr(shown)) < 500
    assert "87 more" in shown._repr_html_()
    assert "<b>$" not in shown._repr_html_()
