"""Notes about a fit that was imported from XSPEC."""

from typing import ClassVar

from bwcone.notices.notice import Notice


class AboutLine(Notice):
    """A note about one line of a script. The number is text, so that several are listed."""

    subjects: ClassVar[tuple[str, ...]] = ("line",)
    file: str
    line: str


class CommandNotRun(AboutLine, kind="import-command-not-run"):
    """The script has a command that would move the parameters, such as `fit` or `error`.

    What to do: if you want the values after that command, run the script in XSPEC and import the
    file that `save all` writes.
    """

    wording = (
        "{file}, line {line}: the command {command} is not run, so the parameters keep the values "
        "that the file gives them."
    )
    command: str


class StatReadAsStatistic(AboutLine, kind="import-stat-abbreviation"):
    """The script says `stat`. XSPEC may run the system's `stat` program for that word.

    What to do: check which statistic XSPEC used, and write `statistic` in full.
    """

    wording = (
        "{file}, line {line}: stat is read as statistic, but XSPEC may have run the system's stat "
        "program instead. Check which statistic XSPEC used."
    )


class CosmologyIgnored(AboutLine, kind="import-cosmology-ignored"):
    """The script changes the cosmology, and bwcone keeps XSPEC's default.

    What to do: nothing, unless a component uses the cosmology, as the cooling flows do.
    """

    wording = (
        "{file}, line {line}: cosmo is ignored, and stays at 70 0 0.73. Only a few models, such as "
        "the cooling flows, use it."
    )


class EnergiesIgnored(AboutLine, kind="import-energies-ignored"):
    """The script gives the model a grid of energies, and a recipe uses the response's grid.

    What to do: compare the statistic with XSPEC's. They differ if the script's grid is coarse.
    """

    wording = (
        "{file}, line {line}: these energies are used only for cflux. The fit uses the energies "
        "of the response."
    )


class FirstSpectrumOnly(AboutLine, kind="import-first-spectrum-only"):
    """An `ignore` or `notice` names no spectrum, so XSPEC applies it to the first one only.

    What to do: to apply it to all spectra, write `**:` before the range.
    """

    wording = (
        "{file}, line {line}: as in XSPEC, this range applies to spectrum 1 only. For all "
        "spectra, write **: before it."
    )


class IntegerInLink(AboutLine, kind="import-integer-in-link"):
    """In a link, XSPEC reads a whole number as the number of a parameter.

    What to do: if you meant the number itself, write it with a decimal point.
    """

    wording = (
        "{file}, line {line}: as in XSPEC, {integer} in this link means parameter {integer}. For "
        "the number, write {integer}.0"
    )
    integer: str


class ArfDropped(AboutLine, kind="import-arf-dropped"):
    """XSPEC's `response` command also removes the ARF that the spectrum's header names.

    What to do: if the response needs the ARF, add an `arf` command after that line.
    """

    wording = (
        "{file}, line {line}: as in XSPEC, the response command removes the ARF of {spectrum}."
    )
    subjects = ("line", "spectrum")
    spectrum: str


class ModelUnused(AboutLine, kind="import-model-unused"):
    """A model applies to no fitted spectrum, because none has a response for its source number.

    What to do: nothing, unless the script lacks a `response` command for that source.
    """

    wording = "{file}, line {line}: this model applies to no fitted spectrum, so it is left out."


class FileFoundElsewhere(Notice, kind="import-file-elsewhere"):
    """A file is not at the path that the script gives, but one of that name is with the data.

    What to do: check that it is the same file.
    """

    wording = "{named} was not found, so {used} is used instead."
    named: str
    used: str


class HeaderFileFoundElsewhere(Notice, kind="import-header-file-elsewhere"):
    """A file that a spectrum names is not in XSPEC's working folder, but beside the spectrum.

    What to do: check that it is the file that XSPEC used.
    """

    wording = (
        "The {role} {named} of {spectrum} is not in XSPEC's working folder, so {used} is used."
    )
    role: str
    named: str
    spectrum: str
    used: str


class HeaderFileSkipped(Notice, kind="import-header-file-skipped"):
    """A background or ARF that a spectrum names is missing. XSPEC then goes on without it.

    What to do: if the fit needs the file, name it with `backgrnd` or `arf` in the script, or give
    the folder that XSPEC ran in as `--data-dir`.
    """

    wording = (
        "The {role} {named} of {spectrum} is not in XSPEC's working folder. As in XSPEC, the "
        "spectrum is fitted without it.{suggestion}"
    )
    role: str
    named: str
    spectrum: str
    #: A file of that name beside the spectrum, if there is one
    nearby: str

    @property
    def suggestion(self) -> str:
        """The sentence that names the nearby file."""
        return f" Did you mean {self.nearby}?" if self.nearby else ""


class ResponseReplaced(Notice, kind="import-response-replaced"):
    """The file given as `--response` is used for spectra whose own response is missing.

    What to do: treat the results as approximate, unless it is the right response.
    """

    wording = "{response} is used in place of the missing response of spectrum {spectra}."
    response: str
    spectra: tuple[int, ...]


class ResponseUnused(Notice, kind="import-response-unused"):
    """`--response` replaces only missing responses, and every spectrum has its own.

    What to do: to change a response, edit the recipe.
    """

    wording = "No response is missing, so {response} is not used."
    response: str


class PgstatDiffers(Notice, kind="import-pgstat-differs"):
    """XSPEC 12.9 scales the variance of a background wrongly in `pgstat`, and bwcone does not.

    What to do: expect a different statistic if the fit was made with that version.
    """

    wording = (
        "pgstat may differ from XSPEC's value, because XSPEC 12.9 scales the variance of the "
        "background wrongly."
    )


class SystematicDiffers(Notice, kind="import-systematic-differs"):
    """Several models add up in one spectrum. XSPEC then applies `systematic` to each of them.

    What to do: expect a smaller χ² than XSPEC's, or write the models as one.
    """

    wording = (
        "Here systematic is a fraction of the sum of a spectrum's models. XSPEC adds the errors "
        "of the models in quadrature, so its χ² is larger."
    )


class BinsWithoutValue(Notice, kind="import-bins-without-value"):
    """The script notices bins whose rate or error is not a number.

    What to do: nothing. The fit has that many fewer degrees of freedom than in XSPEC.
    """

    wording = "{bins} noticed bins of {spectrum} have no value, so they are left out."
    bins: int
    spectrum: str


class SpectrumAllIgnored(Notice, kind="import-spectrum-ignored"):
    """The script ignores every bin of a spectrum.

    What to do: if that is a mistake, check the `ignore` commands. Whole numbers are channels.
    """

    wording = "All bins of {spectrum} are ignored, so the recipe leaves it out."
    subjects = ("spectrum",)
    spectrum: str


class ColumnNormIsConstant(Notice, kind="import-column-norm"):
    """XSPEC gives the column a `norm`, which must be 1 for the flux to follow from `Mdot` and `D`.

    What to do: freeze the norm at 1 in XSPEC, or fix that constant at 1 in the recipe.
    """

    wording = (
        "{norm} is not frozen at 1, so it becomes a constant factor. The flux then no longer "
        "follows from Mdot and D."
    )
    subjects = ("norm",)
    norm: str


class LimitChanged(Notice, kind="import-limit-changed"):
    """A hard limit in the script lies outside the range that bwcone allows for the parameter.

    What to do: nothing, unless the fit ends at that limit.
    """

    wording = "The {end} of {parameter} is {new:g} in the recipe, because {old:g} is not allowed."
    #: "min" or "max"
    end: str
    parameter: str
    new: float
    old: float


class FixedByLimits(Notice, kind="import-fixed-by-limits"):
    """A parameter is free in XSPEC, but its limits allow only one value.

    What to do: nothing. The fit has one more degree of freedom than in XSPEC.
    """

    wording = "The limits of {parameter} allow only one value, so it is fixed."
    subjects = ("parameter",)
    parameter: str


class FluxBecomesBand(Notice, kind="import-cflux-band"):
    """A recipe fits the norms and then computes the flux, where `cflux` fits the flux itself.

    What to do: read the flux and its interval from the fluxes in the report.
    """

    wording = "{cflux} becomes a flux band, and {norm} is free instead of its flux."
    cflux: str
    norm: str


class FluxWasRedundant(Notice, kind="import-cflux-redundant"):
    """`cflux` needs one frozen norm. Without one, XSPEC fits the brightness twice.

    What to do: nothing. The recipe has one more degree of freedom than XSPEC counts.
    """

    wording = (
        "{cflux} becomes a flux band. None of its norms was frozen, so XSPEC counts one free "
        "parameter more than the recipe."
    )
    cflux: str


class FluxBandWasCut(Notice, kind="import-cflux-cut"):
    """XSPEC's `cflux` leaves out any part of its band that the response does not cover.

    What to do: expect a larger flux than XSPEC's, or narrow the band in the recipe.
    """

    wording = (
        "In XSPEC, {cflux} covered only {low:.3g}-{high:.3g} keV, where the response has energies. "
        "The recipe gives the flux of the whole band."
    )
    cflux: str
    low: float
    high: float


class FluxIncludesMore(Notice, kind="import-cflux-includes-more"):
    """A recipe's flux is that of all additive components, but this `cflux` applied to only some.

    What to do: expect a larger flux than XSPEC's.
    """

    wording = "The flux in the band of {cflux} now also includes {components}."
    cflux: str
    components: tuple[str, ...]


class OwnTableKept(Notice, kind="import-own-table-kept"):
    """The saved fit uses a table model that bwcone made, and the recipe keeps that table.

    What to do: to fit the exact model instead, add `--column` and `--distance`.
    """

    wording = "The model has one of bwcone's tables. With --column, the exact model replaces it."


class ColumnFromTable(Notice, kind="import-column-from-table"):
    """`--column` has replaced one of bwcone's tables, so the column starts from the table's values.
    Its accretion rate follows from the table's flux and the distance.

    What to do: check the distance. If your model has a cyclotron line, tie `B` to its energy.
    """

    wording = (
        "The column starts from the table's values, at a distance of {distance:g} kpc. It has all "
        "three kinds of seed photon, more free parameters than the table, and the usual priors, "
        "so its fit may move away from those values."
    )
    distance: float


class ContinuumReplaced(Notice, kind="import-continuum-replaced"):
    """`--column` has put the column in the place of these components.

    What to do: check that they are your continuum. If one that is kept belongs to it too, delete
    its table from the recipe.
    """

    wording = "The column replaces {replaced}.{about_the_rest}"
    replaced: tuple[str, ...]
    kept: tuple[str, ...]

    @property
    def about_the_rest(self) -> str:
        """The sentence that lists the other components."""
        return f" The recipe keeps {', '.join(self.kept)}." if self.kept else ""


class ColumnForEachGroup(Notice, kind="import-column-for-each-group"):
    """Data groups whose continua were not linked are treated as different states of the source.

    What to do: if they saw the same state, link their continua in XSPEC, give them a `constant`,
    and import the fit again.
    """

    wording = (
        "{groups} data groups had their own continua, so each gets its own column. The columns "
        "share B and D. For one column, link the continua and give the groups a constant."
    )
    groups: int


class FactorCoversColumn(Notice, kind="import-factor-covers-column"):
    """A multiplicative component applied to only some of the components that the column replaces.

    What to do: check that it should apply to the whole continuum.
    """

    wording = "{component} applied to part of the continuum, and now applies to the whole column."
    subjects = ("component",)
    component: str


class LinkDropped(Notice, kind="import-link-dropped"):
    """A parameter was linked to the continuum that the column replaces.

    What to do: if it should follow the column, give it a `tie` in the recipe.
    """

    wording = "{parameter} was linked to {removed}, which is replaced, so it is now free."
    parameter: str
    removed: str


class PlotCommandsSkipped(AboutLine, kind="import-plot-commands-skipped"):
    """After `iplot`, the lines up to `exit` or `quit` belong to the plotting program.

    What to do: nothing, unless you meant that `exit` to end XSPEC. Then delete the lines after it.
    """

    wording = (
        "{file}, line {line}: the plotting commands from iplot to its exit are skipped. That exit "
        "ends only the plot, so the rest of the file is read."
    )


class PlotTypedByHand(AboutLine, kind="import-plot-typed-by-hand"):
    """XSPEC commands follow `iplot` with no `exit` before them, so the plot was ended by hand.

    What to do: nothing, unless those lines were meant for the plotting program. Then delete them.
    """

    wording = (
        "{file}, line {line}: no exit follows iplot before the next XSPEC command, so the lines "
        "after iplot are read as XSPEC commands."
    )


class RestNotRead(AboutLine, kind="import-rest-not-read"):
    """The script has more commands after the `exit` or `quit` that ends XSPEC.

    What to do: if those commands belong to the fit, delete the `exit`.
    """

    wording = "{file}, line {line}: exit ends XSPEC, so the commands after it are not read."


class SettingUnused(AboutLine, kind="import-setting-unused"):
    """A recipe cannot have this setting, but no part of this fit uses it.

    What to do: nothing.
    """

    wording = "{file}, line {line}: {setting} is ignored, because this fit does not use it."
    subjects = ("line", "setting")
    setting: str


class SumBecomesPartialCoverer(Notice, kind="import-sum-becomes-coverer"):
    """The continuum was a sum of two parts with different absorption, which is a partial coverer.

    What to do: nothing, unless the two parts were meant as different sources of radiation. One
    column cannot describe those.
    """

    wording = (
        "{terms} lie behind different absorbers. With the column, that becomes the partial coverer "
        "{coverer}, with a covering fraction of {fraction:.3g}."
    )
    terms: tuple[str, ...]
    coverer: str
    fraction: float
