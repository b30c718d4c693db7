"""The quick start's own choices: it has no option for them, so they must always lead to a fit."""

import numpy as np
import pytest
from toy_mission import CHANNELS, NET, NUMBERS, SKY, background, spectrum

from bwcone import InputError
from bwcone.fitting import Fit, quick_recipe

ONES = np.ones(CHANNELS)
TAILLESS = NET * (NUMBERS < 22)
ENDS_JOINED = np.where(NUMBERS > 22, -1, 1)


def started(toy, **keys):
    return Fit(quick_recipe([toy.folder / "toy.pha"], 5.0, **{"band": [4, 28]} | keys), jobs=1)


def test_it_takes_optimal_bins_and_the_likelihood(simulated):
    (entry,) = quick_recipe([simulated / "simulated.pha"], 6.6).content["data"]
    assert (entry["group"], entry["statistic"]) == ("optimal", "wstat")


@pytest.mark.parametrize(
    ("source", "sky", "statistic"),
    [
        (spectrum(TAILLESS, GROUPING=ENDS_JOINED), None, "cstat"),
        (spectrum(TAILLESS, GROUPING=ENDS_JOINED, SYS_ERR=0.01), None, "chi2datavar"),
        (spectrum(TAILLESS, INSTRUME="PCA", QUALITY=1 * (NUMBERS == 22)), None, "chi2datavar"),
        (spectrum(TAILLESS + 0.5, STAT_ERR=TAILLESS**0.5, POISSERR=False), None, "chi2datavar"),
        (spectrum(STAT_ERR=0 * NET, POISSERR=False), None, "cstat"),
        (spectrum(STAT_ERR=5 * NET**0.5, POISSERR=False), None, "chi2datavar"),
        (spectrum(1.0 * (NUMBERS % 3 == 0)), None, "cstat"),
        (spectrum(GROUPING=np.where(NUMBERS % 12 == 1, 1, -1)), None, "cstat"),
        (spectrum(NET + SKY, BACKFILE="b"), background(), "wstat"),
        (spectrum(NET + SKY, BACKFILE="b"),
         spectrum(SKY + 0.1, STAT_ERR=ONES, POISSERR=False), "pgstat"),
    ],
)  # fmt: skip
def test_awkward_counts_still_start(toy, source, sky, statistic):
    toy.save("toy.pha", source)
    toy.save("b", sky or background())
    session = started(toy)
    assert session.datasets[0].binned.statistic.name == statistic
    assert len(session.datasets[0].binned.net) >= 20


def test_its_recipe_keeps_the_files_and_the_warnings(toy):
    assert "No background" in started(toy).datasets[0].observation.notes[0]
    assert started(toy, background="none").datasets[0].observation.notes == []
    toy.save("toy.pha", spectrum(NET + SKY, BACKFILE="/gone/b"))
    toy.save("b", background())
    assert "stands in" in started(toy).datasets[0].observation.notes[0]
    sides = {"BACKGROUND_UP": np.array([ONES, 5 * SKY]), "BACKSCUP": 5.0}
    for tables, row in (
        ([background(), spectrum(NET + SKY, BACKFILE="toy.pha")], None),
        ([spectrum(np.array([ONES, NET + SKY]), **sides)], 2),
    ):
        toy.save("toy.pha", *tables)
        assert started(toy, row=row).datasets[0].binned.net.sum() == pytest.approx(NET.sum())


def test_no_source_is_said_without_advice_that_cannot_be_taken(toy):
    toy.save("toy.pha", spectrum(SKY - 1, BACKFILE="b"))
    toy.save("b", background())
    with pytest.raises(InputError, match=r"no counts above its background in the band$"):
        started(toy)
