"""Warnings and caveats are stored as typed values beside their text, and survive a resume."""

import json

from bwcone.fitting import Fit, load_result
from bwcone.fitting.result import caveats_of
from bwcone.notices.caveats import FromPoorFit
from bwcone.notices.fit import BestFitAtLimit, PoorFit
from bwcone.notices.notice import StoredText


def poor_fit(recipe):
    """Return a fit whose temperature is kept far below the truth."""
    recipe["column"] |= {"Te": {"start": 2, "max": 2.5}, "B": {"min": 3, "max": 4}}
    return Fit(recipe, jobs=1)


def test_a_result_is_the_same_after_it_has_been_stored(small_recipe, tmp_path):
    result = poor_fit(small_recipe).result()
    (tmp_path / "result.json").write_text(result.to_json())
    stored = load_result(tmp_path)
    assert (stored.notices, stored.findings) == (result.notices, result.findings)
    assert isinstance(stored.notices[0], PoorFit)
    assert caveats_of(stored.findings["Te"])[0] == FromPoorFit()
    # Programs that were written for format 3 find plain text, and data that JSON can hold.
    assert {type(text) for text in result.warnings + result.findings["Te"]["caveats"]} == {str}
    assert json.loads(json.dumps(result.findings)) == result.findings


def test_a_resumed_fit_keeps_the_warnings_that_its_recipe_does_not_give(small_recipe, tmp_path):
    first = Fit(small_recipe, jobs=1)
    first.notices.append(BestFitAtLimit(("an example",)))
    (tmp_path / "result.json").write_text(first.result().to_json())
    resumed = Fit.load(tmp_path, jobs=1)
    resumed.find_intervals()
    assert resumed.result().intervals
    assert resumed.result().notices.count(BestFitAtLimit(("an example",))) == 1


def test_the_text_of_format_3_opens_and_its_rival_lines_are_still_known(small_recipe, tmp_path):
    stored = json.loads(poor_fit(small_recipe).result().to_json())
    for name in ("notices", "setup_notices", "effective_parameters", "detections"):
        del stored[name]
    old = {"value": 3.5, "low": 3, "high": 4, "verdict": "upper limit", "caveats": ["held by x"]}
    line = {"epoch": "", "gain": 20, "threshold": 14, "empirical": False, "note": ""}
    kept = line | {"name": "harmonic", "title": "a line at twice", "kept": True}
    kept["note"] = "a line at half would do about as well"
    rival = line | {"name": "fundamental", "title": "a line at half", "kept": False}
    times = "a and b were taken at different times, but are fitted as one state of the star."
    stored |= {"format": 3, "findings": {"B": old}, "warnings": [times], "tried": [kept, rival]}
    (tmp_path / "result.json").write_text(json.dumps(stored))

    result = load_result(tmp_path)
    assert result.notices == [StoredText(times)]
    assert old.items() <= result.findings["B"].items()
    assert caveats_of(result.findings["B"]) == [StoredText("held by x")]
    assert (result.findings["B"]["limit"], result.findings["B"]["prior_share"]) == (4, None)
    resumed = poor_fit(small_recipe)
    resumed.restore(result)
    assert times in resumed.result().warnings
    assert resumed.result().tried[0]["note"] == kept["note"]


def test_a_kind_that_this_release_does_not_know_opens_as_text(small_recipe, tmp_path):
    result = poor_fit(small_recipe).result()
    (tmp_path / "result.json").write_text(result.to_json().replace("poor-fit", "made-up"))
    stored = load_result(tmp_path)
    assert stored.notices == [StoredText(text) for text in result.warnings]
    assert caveats_of(stored.findings["Te"])[0] == StoredText(result.findings["Te"]["caveats"][0])
