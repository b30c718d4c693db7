"""Many sets in one call, against the reference and against one call for each."""

import json
import sys
import threading

import numpy as np
import pytest
from box import draw

import bwcone
from bwcone import HER_X1, PARAMETERS, X_PER, EnergyGrid, InputError, Parameters, photon_fluxes
from bwcone.column.motion import entry_of
from bwcone.parameters import NAMES
from bwcone.spectrum.batch import batch_of

EDGES = np.r_[0, np.geomspace(0.5, 200, 40)]


def alone(values, edges=EDGES, upper=None):
    try:
        p = Parameters.from_values(values)
        return bwcone.photon_flux(edges, p, upper=upper), bwcone.luminosity(p)
    except bwcone.ModelNotApplicableError as error:
        return error


def assert_as_alone(rows, edges=EDGES, upper=None):
    batch = photon_fluxes(edges, rows, upper=upper)
    for i, values in enumerate(rows):
        expected = alone(values, edges, upper)
        if isinstance(expected, Exception):
            assert batch.refused[i]
            assert np.isnan([*batch.flux[i], batch.luminosity[i]]).all()
            assert (type(batch.error(i)), str(batch.error(i))) == (type(expected), str(expected))
        else:
            assert (batch.refused[i], batch.error(i)) == (False, None)
            assert batch.flux[i] == pytest.approx(
                expected[0], rel=1e-9, abs=1e-14 * expected[0].max()
            )
            assert batch.luminosity[i] == pytest.approx(expected[1], rel=1e-10)
    return batch


def changed(**values):
    return list((HER_X1.as_dict() | values).values())


def test_the_finite_volume_luminosities_and_refusals(root):
    cases = json.loads((root / "tests/data/spectra.json").read_text())
    batch = photon_fluxes(EDGES, [Parameters(**case["parameters"]) for case in cases])
    for i, case in enumerate(cases):
        if "refusal" in case:
            assert case["refusal"] in str(batch.error(i))
        else:
            assert batch.luminosity[i] == pytest.approx(case["luminosity"], rel=1e-4)


def test_sets_across_the_limits_are_as_alone():
    batch = assert_as_alone([draw(number).as_tuple() for number in range(120)])
    assert 0 < batch.refused.sum() < 60


@pytest.mark.parametrize("shock", [False, True])
def test_a_rough_batch_is_close_to_the_exact_one_and_refuses_nothing_more(shock):
    rows = np.array([p.as_tuple() for p in (HER_X1, X_PER, *map(draw, range(400)))])
    grid = EnergyGrid(np.geomspace(3, 79, 41))
    exact, rough = (batch_of(grid, rows, entry_of(shock), rough) for rough in (False, True))
    assert not (rough.refused & ~exact.refused).any()
    assert not np.array_equal(rough.flux[:2], exact.flux[:2])
    assert rough.flux[:2] == pytest.approx(exact.flux[:2], rel=1e-4)
    assert rough.luminosity[:2] == pytest.approx(exact.luminosity[:2], rel=1e-5)
    # That is a fifth of a fit's usual tolerance on these terms.
    assert rough.momentum[:2] == pytest.approx(exact.momentum[:2], abs=4e-3)


def test_invalid_and_absurd_values_are_marked():
    absurd = (np.nan, np.inf, -1, 0, 1e-300, 1e300)
    rows = [changed(**{name: value}) for name in NAMES for value in absurd]
    rows += [changed(theta2=1), changed(theta1=90), changed(ytop=1), changed(mass=4)]
    assert assert_as_alone(rows).refused[-4:].all()


def test_a_flux_that_overflows_is_refused():
    batch = assert_as_alone([changed(D=1e-200), changed(w_ff=1e200, w_wall=1e200), changed()])
    assert batch.refused.tolist() == [True, True, False]


def test_a_step_in_each_parameter_in_any_order():
    rows = [changed(**{n: v * 1.01 + 1e-3}) for n, v in HER_X1.as_dict().items()] + [changed()] * 70
    assert_as_alone(np.random.default_rng(0).permutation(rows).tolist())


def test_scattered_bins():
    rows = [changed(), changed(Te=-1), X_PER.as_tuple()]
    assert_as_alone(rows, [9, 1, 5], [40, 20, 5])


def test_any_kind_of_table():
    rows = np.array([HER_X1.as_tuple(), X_PER.as_tuple()])
    expected, frozen = photon_fluxes(EDGES, [HER_X1, X_PER]).flux, rows.copy()
    frozen.flags.writeable = False
    for sets in (frozen, np.asfortranarray(rows), rows.astype(">f8"), iter(rows.tolist())):
        assert np.array_equal(photon_fluxes(EnergyGrid(EDGES), sets).flux, expected)
    assert photon_fluxes(EDGES, []).flux.shape == (0, 40)


def test_a_grid_does_not_follow_later_changes_to_its_edges():
    edges = EDGES.copy()
    grid = EnergyGrid(edges)
    edges *= 2
    assert np.array_equal(bwcone.photon_flux(grid, HER_X1), bwcone.photon_flux(EDGES, HER_X1))


@pytest.mark.parametrize("sets", [HER_X1, HER_X1.as_tuple(), [[1, 2]], ["text"], [{"Te": 3}], None])
def test_a_table_of_another_shape_is_named(sets):
    with pytest.raises(InputError, match=rf"of shape \(n, {len(PARAMETERS)}\)"):
        photon_fluxes(EDGES, sets)


def test_other_threads_run_meanwhile():
    rows, grid = np.array([changed(Te=4 + step / 1e3) for step in range(2000)]), EnergyGrid([1, 2])
    photon_fluxes(grid, rows[:1])
    events, interval = [], sys.getswitchinterval()

    def work():
        photon_fluxes(grid, rows)
        events.append("done")

    # Threads now change only where one lets go of the GIL.
    sys.setswitchinterval(100)
    try:
        thread = threading.Thread(target=work)
        thread.start()
        while sys._current_frames().get(thread.ident) and not events:
            if sys._current_frames()[thread.ident].f_code.co_qualname == "_Kernel.run":
                events.append("meanwhile")
            thread.join(1e-3)
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert events == ["meanwhile", "done"]
