import json
from dataclasses import replace

import pytest
from scipy import stats

from bwcone.fitting import load_result


@pytest.fixture
def stored(root):
    return replace(load_result(root / "tests/data/format-1"), posterior=None)


@pytest.mark.parametrize(
    ("statistic", "dof", "accepted"),
    [(1614, 1457, True), (495, 430, True), (65, 135, True), (573, 434, False), (1353, 439, False)],
)
def test_only_an_unlikely_high_statistic_is_rejected(stored, statistic, dof, accepted):
    result = replace(stored, statistic=statistic, dof=dof)
    assert result.verdict["accepted"] is accepted
    assert result.verdict["p_value"] == pytest.approx(stats.chi2.sf(statistic, dof))
    assert result.verdict["text"].startswith("Accepted" if accepted else "Rejected")
    assert next(iter(json.loads(result.to_json()).items())) == ("verdict", result.verdict)


def test_the_chain_and_the_momentum_balance_are_in_the_one_verdict(stored):
    good = replace(stored, statistic=100, dof=100)
    both = replace(good, posterior={"converged": False}, momentum_balance={"rejected": True})
    assert (good.verdict["reasons"], both.verdict["reasons"]) == ([], ["momentum balance", "chain"])
    assert not both.verdict["accepted"]
