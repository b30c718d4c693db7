"""A fit's `FitResult`, put together from what each stage has found."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.diagnostics.summary import check_column
from bwcone.fitting.data.spectra.dataset import Dataset
from bwcone.fitting.data.spectra.mistakes import mistakes
from bwcone.fitting.findings import profiles, review
from bwcone.fitting.findings.angles import angle_test
from bwcone.fitting.findings.cyclotron import field_notices
from bwcone.fitting.findings.estimates import Estimates
from bwcone.fitting.findings.extrapolation import extrapolated
from bwcone.fitting.findings.mirrors import mirror_caveats
from bwcone.fitting.findings.quality import assess
from bwcone.fitting.likelihood.continuum import column_parameters
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.model.priors import Flat
from bwcone.fitting.model.series import B_CORRECTED
from bwcone.fitting.model.variables import Values
from bwcone.fitting.recipe.glossary import glossary
from bwcone.fitting.recipe.reader import Recipe
from bwcone.fitting.result import (
    BalanceTest,
    Detection,
    FitResult,
    Interval,
    OtherMinimum,
    add_caveats,
    caveats_of,
    versions,
)
from bwcone.fitting.result.finding import set_caveats
from bwcone.fitting.result.physics import implausible_in
from bwcone.fitting.search.curvature import Curvature
from bwcone.fitting.search.multistart import Trial
from bwcone.fitting.store.fingerprint import fingerprint
from bwcone.notices.caveats import REJECTIONS, Extrapolated, Held
from bwcone.notices.lines import DoubtfulField
from bwcone.notices.notice import Notice
from bwcone.notices.text import sentences


class Stages(NamedTuple):
    """What the stages of a fit have found."""

    trials: Sequence[Trial]
    intervals: dict[str, Interval]
    #: Of the exact objective, at the best fit
    curvature: Curvature
    estimates: Estimates
    detections: list[Detection]
    balance: BalanceTest | None
    #: The warnings that do not follow from the recipe
    notices: Sequence[Notice]


def collect_result(recipe: Recipe, datasets: Sequence[Dataset], stages: Stages) -> FitResult:
    """Return the result of a fit."""
    estimates = stages.estimates
    exact = stages.curvature.objective
    space = exact.space
    best = stages.trials[0].minimum
    values = exact.values(best.point)
    prediction = exact.at(best.point[None])
    effective = stages.curvature.effective_parameters()
    quality = assess(exact, prediction, effective, recipe.seed)
    scales = profiles.error_scales(quality.details["profiles"])
    spread = stages.curvature.covariance(sigma=1)
    errors = np.sqrt(spread.diagonal()) * space.slopes(best.point)
    quantities = exact.derived.quantities
    derived, doubts = _columns(recipe, values)
    derived |= zip(quantities, exact.quantities([*quantities], prediction)[0].tolist(), strict=True)
    result = FitResult(
        title=recipe.title,
        statistic_name=quality.name,
        statistic=quality.statistic,
        dof=exact.independent - len(space.free),
        penalty=float(np.square(exact.residuals_of(prediction)[0, exact.bins :]).sum()),
        converged=bool(best.converged),
        parameters=values,
        units={name: named.unit for name, named in (space.variables | quantities).items()},
        free=space.names,
        ties={name: tie.text for name, tie in space.ties.items()},
        curvature_errors=dict(zip(space.names, errors.tolist(), strict=True)),
        level=recipe.level,
        intervals=stages.intervals,
        posterior=estimates.posterior,
        derived=derived,
        at_limit=[name for name in review.at_limits(space, best.point) if name not in scales],
        degeneracies=review.degeneracies(space, spread),
        other_minima=[_described(exact, t, best.cost) for t in review.other_minima(stages.trials)],
        warnings=[],
        data=quality.details["data"],
        recipe=recipe.content,
        fingerprint=fingerprint(exact),
        versions=versions(),
        findings=deepcopy(estimates.findings),
        combinations=estimates.combinations,
        priors=_prior_texts(exact),
        goodness=asdict(quality.goodness),
        epochs={epoch.name: dict(epoch.names) for epoch in recipe.epochs if epoch.name},
        data_dir=str(recipe.data_dir.absolute()),
        momentum_balance=stages.balance,
        profiles=quality.details["profiles"],
        other_data=quality.details["other_data"],
        angle_test=angle_test(exact, best.point, recipe.seed),
        glossary=glossary(recipe),
        setup_notices=list(dict.fromkeys([*recipe.notices, *stages.notices])),
        effective_parameters=effective,
        detections=stages.detections,
    )
    _add_caveats(recipe, exact, best.point, result)
    of_fields = field_notices(recipe, datasets, stages.curvature, stages.detections)
    for epoch in (epoch for epoch in recipe.epochs if epoch.names.get("B") in of_fields):
        for name in {epoch.names["B"], epoch.own(B_CORRECTED)} & result.findings.keys():
            add_caveats(result.findings[name], [of_fields[epoch.names["B"]]])
    notices = [
        *review.undetected_sources(exact, result),
        *review.rejections(result),
        *profiles.profile_notices(exact, result),
        *(notice for notice in of_fields.values() if isinstance(notice, DoubtfulField)),
        *result.setup_notices,
        *mistakes(datasets),
        *quality.notices,
        *review.fit_warnings(exact, result, [p for p in estimates.pushed if p.name not in scales]),
        *(implausible_in(result) if result.has_column else []),
        *doubts,
    ]
    notices = list(dict.fromkeys(notices))
    # A product has no caveats of its own, so it is left out if a factor is extrapolated.
    products = [c for c in result.combinations if not _is_extrapolated(c["powers"], result)]
    return replace(result, combinations=products, notices=notices, warnings=sentences(notices))


def _add_caveats(recipe: Recipe, exact: Objective, point: Floats, result: FitResult) -> None:
    """Give the findings the caveats that come from the fit as a whole."""
    if not result.findings:
        return
    rejections = [REJECTIONS[reason] for reason in result.verdict["reasons"]]
    of_pulses = profiles.profile_caveats(exact, result.profiles)
    mirrors = mirror_caveats(result, exact)
    spans = {name: (found["low"], found["high"]) for name, found in result.findings.items()}
    beyond = extrapolated(recipe, exact, point, spans)
    for name, finding in result.findings.items():
        caveats = [*rejections, *caveats_of(finding), *of_pulses.get(name, [])]
        if name in mirrors:
            # The interval spans all the images, so neither of its ends is a limit.
            caveats = [caveat for caveat in caveats if not isinstance(caveat, Held)]
            caveats.append(mirrors[name])
            finding["verdict"] = "prior"
            finding["limit"] = None
        if name in beyond:
            caveats.append(beyond[name])
        set_caveats(finding, caveats)


def _is_extrapolated(names: Iterable[str], result: FitResult) -> bool:
    """Return whether any of the quantities `names` rests on the model outside the data."""
    findings = [result.findings[name] for name in names if name in result.findings]
    return any(isinstance(c, Extrapolated) for finding in findings for c in caveats_of(finding))


def _columns(recipe: Recipe, values: Values) -> tuple[dict[str, Any], list[Notice]]:
    """Return the checks of each epoch's column, and their warnings."""
    derived: dict[str, Any] = {}
    warnings: list[Notice] = []
    for epoch in (epoch for epoch in recipe.epochs if epoch.has_column):
        shock = epoch.momentum.shock if epoch.momentum else None
        column = column_parameters(epoch.local(values))
        balanced = bool(epoch.momentum and epoch.momentum.relative)
        check = check_column(column, shock=shock, epoch=epoch.name, balanced=balanced)
        warnings += check.notices
        derived |= {epoch.own(key): value for key, value in check.values.items()}
    return derived, warnings


def _described(objective: Objective, trial: Trial, best: float) -> OtherMinimum:
    point = trial.minimum.point
    epoch = objective.epochs[0]
    ratio = None
    if epoch.has_column:
        ratio = objective.quantities_at([epoch.own("luminosity_ratio")], point[None]).item()
    return OtherMinimum(
        start=trial.origin,
        delta=trial.minimum.cost - best,
        luminosity_ratio=ratio,
        parameters=objective.values(point),
    )


def _prior_texts(objective: Objective) -> dict[str, str]:
    texts: dict[str, list[str]] = {}
    for variable in objective.space.free:
        text = str(variable.prior)
        if isinstance(variable.prior, Flat):
            text += f", {variable.minimum:g} to {variable.maximum:g}"
        texts[variable.name] = [text]
    for held in objective.derived_priors:
        texts.setdefault(held.name, []).append(str(held.prior))
    return {name: "; ".join(parts) for name, parts in texts.items()}
