"""A fit as a Python script for Sherpa."""

import keyword
from collections.abc import Sequence

from bwcone.components import abundances
from bwcone.components.xspec.catalogue import Definition
from bwcone.exchange.scripts import remarks
from bwcone.exchange.scripts.instances import Instance, Instances
from bwcone.exchange.scripts.model import CONSTANT
from bwcone.exchange.scripts.notation import Language
from bwcone.exchange.scripts.spectra import PlainSpectrum
from bwcone.exchange.xspec.script import ABUNDANCE_FILE
from bwcone.fitting.model.own_types import GABS, GAUSSIAN, PARTIAL_COVERER, TBABS
from bwcone.fitting.run import Fit

FIRST_LINE = "# The best fit by bwcone, for Sherpa. Run it in this folder: python -i best-fit.py"
_CHI_SQUARE = "chi2datavar"
#: The statistics that Sherpa has. Our names for them are Sherpa's.
_STATISTICS = (_CHI_SQUARE, "cstat", "wstat")
_ABSORBERS = (TBABS.xspec.name, PARTIAL_COVERER.xspec.name)
#: The models that `register` gives to a Sherpa without XSPEC
_PROVIDED = (CONSTANT, *_ABSORBERS, GABS.xspec.name, GAUSSIAN.xspec.name)
#: The attributes of Sherpa's models, which a parameter cannot be named like
_ATTRIBUTES = (
    "apply", "cache", "calc", "freeze", "guess", "integrate", "lpars", "name", "ndim", "pars",
    "regrid", "reset", "startup", "teardown", "thaw", "thawedpars", "type",
)  # fmt: skip

_LOAD = '''
def load(number, spectrum, background, response, arf):
    """Load one spectrum, and notice the bins that were fitted."""
    ui.load_pha(number, spectrum, use_errors={gaussian})
    ui.load_rmf(number, response)
    if arf:
        ui.load_arf(number, arf)
    if background:
        ui.load_bkg(number, background){subtract}
    ui.set_analysis(number, "energy")
    data = ui.get_data(number)
    if data.quality is not None:
        fitted = data.quality == 0
        data.mask = fitted[data.grouping == 1] if data.grouped else fitted
'''
_SUBTRACT = """
        # The spectrum's errors already include the systematic error and that of the background.
        ui.get_bkg(number).staterror = 0.0 * ui.get_bkg(number).counts
        ui.subtract(number)"""
_SET = '''
def set_parameter(parameter, value, low, high, free=False):
    """Set a parameter, and widen its hard limits if the fit had wider ones."""
    parameter._hard_min = min(parameter.hard_min, low)
    parameter._hard_max = max(parameter.hard_max, high)
    parameter.set(val=value, min=low, max=high, frozen=not free)
'''
_FORMULA = '''
def {name}_shape(par, lo, hi, **options):
    """{formula}"""
    if lo[0] > lo[-1]:  # These are wavelengths in Angstrom.
        lo, hi = 12.3984198 / hi, 12.3984198 / lo
    e = (lo + hi) / 2
    width = hi - lo
    return np.ones(len(e)) * {expression}

'''


def _model_call(model: Definition, arguments: Sequence[str]) -> str:
    values = [*arguments, "1.0"] if model.kind == "add" else arguments
    return f"xspec.XS{model.name}().calc([{', '.join(values)}], lo, hi)"


PYTHON = Language(
    comment_sign="#",
    prefix="np.",
    templates={
        "^": "({0} ** {1})",
        "ln": "np.log({0})",
        "int": "np.trunc({0})",
        "min": "np.minimum({0}, {1})",
        "max": "np.maximum({0}, {1})",
        "atan2": "np.arctan2({0}, {1})",
        "heaviside": "np.heaviside({0}, 0.0)",
        **{f"{name}d": f"np.{name}(np.radians({{0}}))" for name in ("sin", "cos", "tan")},
        **{f"a{name}": f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan")},
        **{f"a{name}h": f"np.arc{name}h({{0}})" for name in ("sin", "cos", "tan")},
        **{name: f"special.{name}({{0}})" for name in ("erf", "erfc", "gamma")},
    },
    model_call=_model_call,
)


def sherpa_script(session: Fit, spectra: Sequence[PlainSpectrum], verdict: str) -> str:
    """Return the script, which is run from its own folder."""
    # Python would read a declaration of an encoding in the first two lines, so no title goes there.
    lines = [FIRST_LINE, "#"]
    for paragraph in remarks.opening(session, verdict):
        lines += PYTHON.comment(paragraph)
    if not spectra:
        return "\n".join((*lines, f"print({remarks.NO_SPECTRUM!r})", ""))
    instances = Instances(session)
    notes = remarks.notes(session, instances.model, spectra, "Sherpa")
    statistic = spectra[0].statistic.name
    expected = sum(spectrum.value for spectrum in spectra)
    if statistic not in _STATISTICS or any(s.statistic.name != statistic for s in spectra):
        notes.append(remarks.missing_statistic(spectra, "Sherpa"))
        statistic = _CHI_SQUARE
        expected = sum(spectrum.chi_square for spectrum in spectra)
    body = [*_data_lines(spectra, statistic), "", *_settings(session, instances)]
    body += _model_lines(instances)
    body += ["", *(f"print({note!a})" for note in notes)]
    body.append(f'print(f"Statistic in Sherpa: {{ui.calc_stat():.3f}} (bwcone: {expected:.3f})")')
    is_gaussian = statistic == _CHI_SQUARE
    subtract = _SUBTRACT if is_gaussian else ""
    lines += ["", *_imports(instances, body), ""]
    lines += [_LOAD.format(gaussian=is_gaussian, subtract=subtract), _SET, ""]
    return "\n".join((*lines, *body, ""))


def _needs_xspec(instances: Instances) -> bool:
    """Return whether the model has more of XSPEC's components than those that we provide."""
    for instance in instances.all:
        part = instance.part
        if part.type and part.type.xspec.formula:
            if "xspec." in PYTHON.formula(part.type):
                return True
        elif part.model not in (*_PROVIDED, instances.model.column.name):
            return True
    return False


def _imports(instances: Instances, body: list[str]) -> list[str]:
    code = "\n".join(line for line in body if not line.startswith("#"))
    lines = []
    if "np." in code:
        lines.append("import numpy as np")
    if "special." in code:
        lines.append("from scipy import special")
    lines += ["from bwcone.hosts import sherpa as bw", "", "bw.register()"]
    lines.append("from sherpa.astro import ui")
    if _needs_xspec(instances):
        lines.append("from sherpa.astro import xspec  # This model needs a Sherpa with XSPEC.")
    return lines


def _data_lines(spectra: Sequence[PlainSpectrum], statistic: str) -> list[str]:
    lines = [f'ui.set_stat("{statistic}")']
    for s in spectra:
        lines += PYTHON.comment(s.about)
        lines.append(f"load({s.number}, {s.file!r}, {s.background!r}, {s.response!r}, {s.arf!r})")
    return lines


def _settings(session: Fit, instances: Instances) -> list[str]:
    table = session.recipe.abundances
    if abundances.is_own(table):
        table = ABUNDANCE_FILE
    if _needs_xspec(instances):
        return [f"xspec.set_xsabund({table!r})", f"xspec.set_xsxsect({session.recipe.xsect!r})"]
    if any(instance.part.model in _ABSORBERS for instance in instances.all):
        return [f"bw.set_abundances({table!r})"]
    return []


def _attributes(instance: Instance) -> list[str]:
    if instance.part.model == CONSTANT and instance.part.type is None:
        return ["c0"]
    return [
        f"{label}_" if keyword.iskeyword(label) or label.lower() in _ATTRIBUTES else label
        for label in instance.labels
    ]


def _address(instance: Instance, place: int) -> str:
    kind = instance.part.type
    if kind and kind.table_file:
        return f"{instance.name}.pars[{place}]"
    return f"{instance.name}.{_attributes(instance)[place]}"


def _creation(instance: Instance, instances: Instances) -> list[str]:
    name = instance.name
    kind = instance.part.type
    fetch = f'{name} = ui.get_model_component("{name}")'
    if kind and kind.table_file:
        path = instances.model.table_path(instance.part)
        exponential = ", etable=True" if kind.table_file.kind == "exp" else ""
        about = PYTHON.comment(f"Its parameters are {', '.join(instance.labels)}.")
        return [*about, f'ui.load_xstable_model("{name}", {path!r}{exponential})', fetch]
    if kind and kind.xspec.formula:
        return [
            _FORMULA.format(name=name, formula=kind.mdefine, expression=PYTHON.formula(kind))[1:],
            f'ui.load_user_model({name}_shape, "{name}")',
            f'ui.add_user_pars("{name}", {_attributes(instance)!r})',
            fetch,
        ]
    model = f"xs{instance.part.model.lower()}"
    if kind is None and instance.part.model == CONSTANT:
        model = "scale1d"
    elif instance.part.model == instances.model.column.name:
        model = f"{instance.part.model}1d"
    return [f'{name} = ui.create_model_component("{model}", "{name}")']


def _word(instance: Instance) -> str:
    if instance.covered:
        return f"{instance.name}({' * '.join(map(_word, instance.covered))})"
    return instance.name


def _model_lines(instances: Instances) -> list[str]:
    lines = []
    for instance in instances.all:
        lines += ["", *PYTHON.comment(instance.about), *_creation(instance, instances)]
        for s in instances.settings(instance, _address):
            free = ", free=True" if s.free else ""
            lines.append(f"set_parameter({s.address}, {s.value}, {s.minimum}, {s.maximum}{free})")
    links = instances.links(_address, PYTHON)
    if links:
        lines += ["", "# Ties"]
        lines += [f"ui.link({address}, {text})" for address, text in links.items()]
    lines.append("")
    for number, expression in enumerate(instances.expressions(_word), 1):
        lines.append(f"ui.set_source({number}, {expression})")
    return lines
