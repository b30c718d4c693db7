"""A recipe's model built from XSPEC's own components in plain Sherpa, as a peer for ours."""

from sherpa_data import as_sherpa_data

from bwcone.hosts.sherpa import BWCone1D, BWLum1D, set_abundances


def plain_fit(session, phas=None, statistic=None):
    """Return a Sherpa `Fit`, and a function that gives it a dict of values.

    `phas` are data sets that Sherpa loaded itself. By default the session's are used.
    """
    set_abundances(session.recipe.abundances)
    from sherpa.astro import xspec
    from sherpa.astro.instrument import Response1D
    from sherpa.data import DataSimulFit
    from sherpa.fit import Fit
    from sherpa.models import Scale1D, SimulFitModel
    from sherpa.stats import Chi2DataVar

    emitted = column = BWLum1D() if "ratio" in session.space.variables else BWCone1D()
    parameters = dict(zip(column.definition.names, column.pars, strict=False))
    absorbers = []
    for name, component in session.recipe.epochs[0].components.items():
        model = getattr(xspec, f"XS{component.type.xspec.name}")(name)
        pairs = zip(component.type.variables, model.pars, strict=False)
        parameters |= {f"{name}.{v.name}": p for v, p in pairs}
        if component.additive:
            emitted = emitted + model
        else:
            absorbers.append(model)
    for absorber in absorbers:
        emitted = absorber * emitted
    phas = phas or [as_sherpa_data(dataset) for dataset in session.datasets]
    folds = [Response1D(pha) for pha in phas]
    models = []
    for dataset, fold in zip(session.datasets, folds, strict=True):
        constant = Scale1D(dataset.name)
        parameters[f"{dataset.name}.constant"] = constant.c0
        models.append(fold(constant * emitted))
    data = DataSimulFit("all", phas)

    def set_values(values):
        for name, value in values.items():
            parameters[name].val = value

    return Fit(data, SimulFitModel("all", models), statistic or Chi2DataVar()), set_values
