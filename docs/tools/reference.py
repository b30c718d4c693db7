"""Writes the reference's pages on the commands, parameters, recipe keys and notices."""

import argparse
import importlib
import inspect
import math
import pkgutil
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from string import Formatter

import bwcone.notices
from bwcone import HER_X1, PARAMETERS, X_PER
from bwcone.cli.main import make_parser
from bwcone.diagnostics.derived import QUANTITIES, derived_quantities
from bwcone.fitting.model.column import VIEW_KEYS
from bwcone.fitting.model.own_types import OWN_TYPES
from bwcone.fitting.model.variables import Variable
from bwcone.fitting.recipe import profiles
from bwcone.models import BWLUM, BWSIGMA, CROSS_SECTIONS, MODELS, RATIO
from bwcone.notices import notice
from bwcone.parameters import ParameterInfo
from bwcone.pulse import VIEW_PARAMETERS

FOLDER = Path(__file__).resolve().parents[1] / "reference"
KEYS = tomllib.loads(Path(__file__).with_name("keys.toml").read_text())
_ADVICE = "What to do:"
_HEAD = "<!-- Written by docs/tools/reference.py. Change that, or the code that it reads. -->"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table in Markdown, without its empty columns."""
    lines = [head, *rows]
    used = [i for i in range(len(head)) if any(line[i] for line in lines[1:])]
    text = ["| " + " | ".join(line[i].replace("|", r"\|") for i in used) + " |" for line in lines]
    return "\n".join([text[0], "|---" * len(used) + "|", *text[1:]])


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`bwcone COMMAND --help` prints the information on this page, and `bwcone --version`\n"
        "prints the version. No command replaces a file unless you pass `--overwrite`. After\n"
        "bad input, a command prints a one-line message and exits with status 2."
    )
    found = list(_leaves(make_parser()))
    links = (f"[`{p.prog}`](#{p.prog.replace(' ', '-')})" for p in found)
    yield table(
        ("command", "what it does"), zip(links, (p.description or "" for p in found), strict=True)
    )
    for parser in found:
        actions = [a for a in parser._actions if a.dest != "help"]
        needed = [_spelling(a) for a in actions if a.required or not a.option_strings]
        yield f"## `{parser.prog}`"
        yield parser.description[0].upper() + parser.description[1:]
        yield f"```text\n{' '.join([parser.prog, *needed, '[OPTIONS]'])}\n```"
        for group in parser._action_groups[1:]:
            is_own = group.title != "options"
            own = [a for a in actions if a in group._group_actions]
            own = own if is_own else [a for a in actions if not a.option_strings] + own
            head = group.title if is_own else "argument"
            yield table((head, "meaning"), [(f"`{_spelling(a)}`", _helped(a)) for a in own])


def _helped(action: argparse.Action) -> str:
    return re.sub(r"--[a-z-]+", r"`\g<0>`", action.help)


def _leaves(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    below = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    for command in below[0].choices.values() if below else ():
        yield from _leaves(command)
    if not below:
        yield parser


def _spelling(action: argparse.Action) -> str:
    words = action.metavar or action.dest.upper()
    words = words if isinstance(words, str) else " ".join(words)
    forms = {0: "", "?": f"[{words}]", "*": f"[{words} ...]", "+": f"{words} ..."}
    return f"{', '.join(action.option_strings)} {forms.get(action.nargs, words)}".strip()


def _unless_default(value: float, default: float) -> str:
    return "" if math.isclose(value, default, rel_tol=1e-3) else f"{value:.4g}"


def _parameters(infos: Sequence[ParameterInfo], **sources: dict[str, float]) -> str:
    """Return a table, with the values of `sources` where they differ from the default."""
    rows = [
        [f"`{i.name}`", i.description, i.plain_unit, f"{i.default:.4g}"]
        + [_unless_default(source[i.name], i.default) for source in sources.values()]
        + [f"{i.minimum:g} to {i.maximum:g}", "yes" if i.free else ""]
        for i in infos
    ]
    return table(["name", "meaning", "unit", "default", *sources, "fit limits", "free"], rows)


def parameters() -> Iterator[str]:
    presets = {"Her X-1": HER_X1, "X Per": X_PER}
    yield "# Parameters"
    yield (
        "[The model in a notebook](../notebook.md#what-each-parameter-does) shows their effects.\n"
        "Equation numbers are those of Becker & Wolff (2022)."
    )
    yield "## The column"
    yield (
        "The parameters have this order in every program. The defaults are those of the paper's\n"
        "Her X-1, with its lines switched off. For the presets `HER_X1` and `X_PER`, the table\n"
        "shows only the values that differ from the defaults."
    )
    yield _parameters(PARAMETERS, **{name: p.as_dict() for name, p in presets.items()})
    yield """\
- The cyclotron feature is centred on 11.57 `B` keV, with no gravitational redshift. At its centre
  it removes a fraction `d_c` / (2.507 `sigma_c`) of the flux. The flux never falls below zero.
- `Mdot`, `D` and the cone's size set the flux. XSPEC and Sherpa add a `norm`: keep it frozen at 1.
- `Mdot` is the accretion rate of one column, whose light is spread evenly over all directions.
- The weights multiply the finished components of the spectrum. Use them to look at one kind of seed
  photon or one exit, or as a crude viewing geometry. Any value but 1 departs from the paper.
- The fit limits apply in recipes and in the fitting programs. In Python you can use any meaningful
  value, such as `kinf` = 300. Outside the limits, each spectrum is checked against a second
  solution, which is slow.
- Even within the limits, the model has
  [no solution](../physics.md#where-the-model-does-not-apply) for some combinations of values."""
    yield "## Cross sections"
    yield (
        "You can fit these instead of `alpha`, `xi` and `psi` (eqs. 38, 44 and 61). Freezing\n"
        "`sigma_perp` at 1 removes one of the degenerate parameters."
    )
    yield _parameters(CROSS_SECTIONS, **{n: BWSIGMA.values_of(p) for n, p in presets.items()})
    yield "## The view"
    yield (
        "These describe the viewing geometry, as [Pulses](../pulse.md#the-view) explains. Phases\n"
        "are in turns, and the spectrum is averaged from `phase_lo` to `phase_hi`."
    )
    yield _parameters(VIEW_PARAMETERS)
    yield "## The models"
    rows = [
        (f"`{name}`", f"`{name}1d`", f"`{m.title}`", str(len(m.names)), m.description)
        for name, m in MODELS.items()
    ]
    yield table(("XSPEC, PyXspec", "Sherpa", "astromodels", "parameters", "gives"), rows)
    yield """\
- `bwsigma` has the three cross sections, followed by the column's parameters from `k0` on.
- `bwratio` has the column's parameters, followed by the cross sections. These are 0 by default, and
  `alpha`, `xi` and `psi` are then used. To use the cross sections, set all three. The model is a
  flat spectrum whose value, in photons/cm²/s/keV, is L/L_acc.
- `bwpulse` has the column's parameters, followed by those of the view.
- `bwlum` has the column's parameters, with `ratio` in the place of `theta1`.
  It [solves for `theta1`](../physics.md#solving-for-theta1) so that L = `ratio` × L_acc.
- `bwtheta` has the parameters of `bwlum`. It is a flat spectrum whose value is the solved `theta1`.

`bwlum` and `bwtheta` differ from the column's table in these rows:"""
    yield _parameters([info for info in BWLUM.parameters if info not in PARAMETERS])
    yield "## Derived quantities"
    yield (
        "A fit reports these quantities, and you can give them [priors](../priors.md). Inward\n"
        "velocities are negative, and optical depths are measured from the star's surface."
    )
    values = [derived_quantities(p) for p in presets.values()]
    rows = [
        (f"`{name}`", meaning, unit, *(f"{v[name] + 0:.3g}" for v in values))
        for name, (unit, meaning) in QUANTITIES.items()
    ]
    yield table(("name", "meaning", "unit", *presets), rows)
    yield (
        "Other derived quantities are [`momentum_miss`](../physics.md#momentum_miss), any\n"
        "[fluxes](../fitting.md#fluxes-and-equivalent-widths), and the depth and relative width\n"
        "of each absorption line. The depth is the strength divided by 2.507 σ, and the relative\n"
        "width is σ divided by the energy. They are called `cyclotron_depth` and\n"
        "`cyclotron_width` for the column's line, and `NAME.depth` and `NAME.width` for a `gabs`.\n"
        "[Cyclotron lines](../fitting.md#cyclotron-lines) also have `line_energy`, `B_corrected`\n"
        "and `NAME.energy_ratio`."
    )


def _keys(name: str) -> str:
    return table(("key", "default", "meaning"), [(f"`{k}`", *v) for k, v in KEYS[name].items()])


def _variables(variables: Iterable[Variable]) -> str:
    rows = [
        (f"`{v.name}`", v.unit, f"{v.value:g}, {'free' if v.free else 'fixed'}",
         f"{v.minimum:g} to {v.maximum:g}", v.meaning)
        for v in variables
    ]  # fmt: skip
    return table(("parameter", "unit", "default", "limits", "meaning"), rows)


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names) + "."


_COMPONENTS = {
    "tbabs": "XSPEC's `TBabs`.",
    "partial_coverer": "XSPEC's `TBpcf`.",
    "gabs": "XSPEC's `gabs`. Its `energy` needs a value, a start, a tie, a prior or both bounds.",
    "fdcut": "1 / (1 + exp((E − `cutoff`) / `fold`)), which XSPEC does not have.",
    "gaussian": "XSPEC's `gaussian`, with `flux` for its norm. Its `energy` is as for `gabs`.",
}


def recipe() -> Iterator[str]:
    yield "# Recipe keys"
    yield (
        "[Fitting](../fitting.md#recipes) shows how a recipe is written. Keys may be in any\n"
        "letter case, and one that is not listed here is refused."
    )
    yield from ("## The top level", _keys("top"))
    yield "## A parameter"
    yield "`Te = 5` fixes a parameter, and `Te = {}` frees it. The braces may hold these keys."
    yield _keys("parameter")
    yield from ("## `[[data]]`", "Write one table for each [spectrum](../data.md).", _keys("data"))
    yield "## `[column]`"
    yield (
        "This table holds [the column's parameters](parameters.md#the-column). You may give\n"
        "[cross sections](../fitting.md#cross-sections) instead of the first three, or\n"
        "[`ratio`](../fitting.md#solving-for-theta1) instead of `theta1`. `D` is\n"
        "required. If you leave out `Mdot`, it is fixed so that GMṀ/R is the observed luminosity."
    )
    yield _names(i.name for i in (*PARAMETERS, *CROSS_SECTIONS, RATIO))
    yield "## `[view]`"
    yield "This table holds [the view's parameters](parameters.md#the-view). It may be empty."
    yield _names(VIEW_KEYS)
    yield "## Components"
    yield "Besides its parameters, each component accepts these keys. Only absorbers take `on`."
    yield _keys("absorber")
    for kind, component in OWN_TYPES.items():
        yield f"### `[{kind}.NAME]`" if component.several else f"### `[{kind}]`"
        yield from (_COMPONENTS[kind], _variables(component.variables))
        if kind in KEYS:
            yield _keys(kind)
    yield "### `[xspec.NAME]`"
    yield "[A model of XSPEC's](../fitting.md#xspecs-components), with its parameters by name."
    yield _keys("xspec")
    yield "## `[[profile]]`"
    yield from ("Write one for each set of [pulse profiles](../profiles.md).", _keys("profile"))
    yield "It also has these fit parameters. In ties and priors, write `profile1.unpulsed`."
    yield _variables(profiles.VARIABLES)
    yield from ("These are the keys of `columns`, with the usual names.", _keys("columns"))
    for heading, name, about in (
        ("[epoch.NAME]", "epoch", "The tables that [an epoch](../fitting.md#epochs) may have."),
        ("[priors]", "prior", "Each [prior](../priors.md) is written as `NAME = { key = ... }`."),
        ("[energy_balance]", "energy_balance", "See [the guide](../priors.md#energy-balance)."),
        (
            "[momentum_balance]",
            "momentum_balance",
            "See [the guide](../priors.md#the-equation-of-motion).",
        ),
        ("[flux.NAME]", "flux", "See [the guide](../fitting.md#fluxes-and-equivalent-widths)."),
        ("[search]", "search", "See [the guide](../fitting.md#the-search)."),
        ("[errors]", "errors", "See [the guide](../fitting.md#errors)."),
        ("[posterior]", "posterior", "The empty table asks for [a posterior](../posterior.md)."),
        (
            "[tried]",
            "tried",
            "A first fit writes one entry, `NAME = { key = ... }`, for each component that it\n"
            "[tried](../results.md#what-was-tried). It is only a record for later reports.",
        ),
        (
            "[variant.NAME]",
            "variant",
            "[A variant](../compare.md#your-own-variants) has these, and any keys to change.",
        ),
    ):
        yield from (f"## `{heading}`", about, _keys(name))
    yield "## A table model's recipe"
    yield from ("These keys are for [`bwcone table`](../tables.md).", _keys("table"))
    yield from ("Each of the `[axes]` has these keys.", _keys("axis"))
    yield from ("The table `[energy]` has these keys.", _keys("energy"))


def kinds_by_subject() -> dict[str, list[type[notice.Notice]]]:
    """Return every kind of notice, under the first line of its module's docstring."""
    subjects = {}
    for found in pkgutil.iter_modules(bwcone.notices.__path__, "bwcone.notices."):
        module = importlib.import_module(found.name)
        kinds = [kind for kind in notice.KINDS.values() if kind.__module__ == found.name]
        if kinds and kinds != [notice.StoredText]:
            subjects[module.__doc__.splitlines()[0].rstrip(".")] = kinds
    return subjects


def printed(kind: type[notice.Notice]) -> str:
    """Return a kind's text, with capitals in the places that are filled in."""
    if not isinstance(kind.wording, str):
        return ""
    parts = Formatter().parse(kind.wording)
    return "".join(literal + (field or "").upper() for literal, field, _, _ in parts)


def notices() -> Iterator[str]:
    yield "# Warnings and caveats"
    yield (
        "This page lists every warning and caveat that bwcone prints, with its meaning and what\n"
        "to do about it. To find one, search the page for a few of its words. Words in capitals\n"
        "stand for names and numbers. Each heading is the `kind` under which `result.json` stores\n"
        "the notice. [Reading a report](../results.md) explains the other lines of a report."
    )
    for subject, kinds in kinds_by_subject().items():
        yield f"## {subject}"
        for kind in kinds:
            yield f"### `{kind.kind}`"
            if printed(kind):
                yield "> " + printed(kind).replace("*", r"\*").replace("<", r"\<")
            yield inspect.cleandoc(kind.__doc__).replace(_ADVICE, f"**{_ADVICE}**")


def pages() -> dict[Path, str]:
    """Return the text that each page should have."""
    return {
        FOLDER / f"{page.__name__}.md": "\n\n".join([_HEAD, *page()]) + "\n"
        for page in (commands, parameters, recipe, notices)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
