"""A session as plain data, and as an XSPEC script with spectra that hold only the fitted bins."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.exchange.xcm.free import Place
from bwcone.hosts.xspec.xcm import parameter_line
from bwcone.ogip.response import Response
from bwcone.ogip.spectrum import Spectrum
from bwcone.ogip.write import write_response, write_spectrum

SCRIPT = "session.xcm"


class NotExpressibleError(InputError):
    """A recipe cannot hold the session's model."""


class NoColumnError(InputError):
    """The session's model has none of our columns."""

    def __init__(self, example: str = "bwlum") -> None:
        super().__init__(f"the model has no column. Add one of bwcone's models, such as {example}")


@dataclass(frozen=True, eq=False)
class HostSpectrum:
    """The noticed, grouped bins of one data set, with the statistic that its arrays imply.

    With `errors` the statistic is χ², and any background has been subtracted from `counts`.
    Otherwise it is Cash's, or W if there is a `background`.
    """

    #: Each bin's range in keV
    low: Floats
    high: Floats
    exposure: float
    counts: Floats
    #: The photon energies in keV, and by bin and energy the effective area in cm²
    edges: Floats
    matrix: Any
    errors: Floats | None = None
    #: The background's own counts, and what scales them to the source's region and exposure
    background: Floats | None = None
    background_scale: Floats | float = 1.0


@dataclass(eq=False)
class HostParameter:
    """One parameter of the session's model."""

    #: Whatever the host needs to find the parameter again
    key: Any
    value: float
    minimum: float
    maximum: float
    frozen: bool
    #: Its name as the user knows it
    label: str = ""
    #: Its link, as other parameters and the pieces of XSPEC's notation between them
    link: "list[str | HostParameter]" = field(default_factory=list)
    is_at_default: bool = False

    @property
    def is_free(self) -> bool:
        """Whether the host's own fit would vary it."""
        return not (self.frozen or self.link)


@dataclass(frozen=True, eq=False)
class HostComponent:
    """One component, with its parameters in XSPEC's order. A norm comes last."""

    #: As XSPEC's `model` command writes it, such as `TBabs` or `atable{FILE}`
    model: str
    parameters: Sequence[HostParameter]


#: A spectrum's model: its components, and the brackets, + and * between them
HostExpression = Sequence[str | HostComponent]


def write_data(folder: Path, spectra: Sequence[HostSpectrum]) -> list[dict[str, Any]]:
    """Write each spectrum with one channel for each bin, and return their `[[data]]` tables."""
    tables = []
    for number, spectrum in enumerate(spectra, 1):
        source = folder / f"spectrum{number}.pha"
        response = source.with_suffix(".rsp")
        background = source.with_suffix(".bkg")
        keywords = {"RESPFILE": response.name, "HDUCLAS2": "TOTAL"}
        table = {"spectrum": str(source), "band": [0, 1e30], "arf": "none", "statistic": "wstat"}
        if spectrum.errors is not None:
            keywords["HDUCLAS2"] = "NET"
            table["statistic"] = "chi2"
        if spectrum.background is None:
            table["background"] = "none"
        else:
            keywords["BACKFILE"] = background.name
            area = 1 / np.broadcast_to(spectrum.background_scale, spectrum.counts.shape)
            off = _as_ogip(background, spectrum, spectrum.background, area, {"HDUCLAS2": "BKG"})
            write_spectrum(background, off)
        ones = np.ones(len(spectrum.counts))
        write_spectrum(source, _as_ogip(source, spectrum, spectrum.counts, ones, keywords))
        matrix = sparse.csr_array(spectrum.matrix.T)
        whole = Response(spectrum.edges, matrix, None, 1, spectrum.low, spectrum.high)
        write_response(response, None, whole, "Each channel is one fitted bin of a session.")
        tables.append(table)
    return tables


def _as_ogip(
    path: Path, spectrum: HostSpectrum, counts: Floats, backscal: Floats, keywords: dict[str, str]
) -> Spectrum:
    size = len(counts)
    return Spectrum(
        path=path,
        channels=np.arange(1, size + 1),
        counts=counts,
        errors=spectrum.errors,
        systematic=np.zeros(size),
        backscal=backscal,
        areascal=np.ones(size),
        grouping=np.ones(size, dtype=np.int64),
        good=np.ones(size, dtype=bool),
        exposure=spectrum.exposure,
        keywords=keywords,
    )


def write_script(
    folder: Path,
    spectra: Sequence[HostSpectrum],
    expressions: Sequence[HostExpression],
    settings: Sequence[str] = (),
) -> dict[Place, HostParameter]:
    """Write `SCRIPT` for the files of `write_data`, and return each parameter by its place.

    `settings` are further lines for XSPEC, such as `abund wilm`.
    """
    lines = ["# A live session, as bwcone read it.", *settings]
    for number, spectrum in enumerate(spectra, 1):
        statistic = "cstat" if spectrum.errors is None else "chi"
        lines.append(f"data {number}:{number} spectrum{number}.pha")
        lines.append(f"response {number}:{number} spectrum{number}.rsp")
        if number > 1:
            lines.append(f"response 1:{number} none")
        lines.append(f"statistic {statistic} {number}")
    places: dict[HostParameter, Place] = {}
    for number, expression in enumerate(expressions, 1):
        lines += _model_lines(number, expression, places)
    for parameter, (model, number) in places.items():
        if parameter.link:
            lines.append(f"newpar {model}:{number} = {_link_text(parameter.link, places)}")
    (folder / SCRIPT).write_text("\n".join((*lines, "")), encoding="utf-8")
    return {place: parameter for parameter, place in places.items()}


def _model_lines(
    source: int, expression: HostExpression, places: dict[HostParameter, Place]
) -> list[str]:
    """Return one spectrum's `model` command, and add its new parameters to `places`."""
    model = f"m{source}"
    words = [word if isinstance(word, str) else word.model for word in expression]
    lines = [f"model {source}:{model} {' '.join(words)}"]
    components = [word for word in expression if isinstance(word, HostComponent)]
    for number, p in enumerate((p for c in components for p in c.parameters), 1):
        if p in places:
            lines.append(f"= {_link_text([p], places)}")
            continue
        places[p] = (model, number)
        low = min(p.minimum, p.value)
        high = max(p.maximum, p.value)
        lines.append(parameter_line(p.value, not p.frozen, low, high, 0.01))
    return lines


def _link_text(link: Sequence[str | HostParameter], places: dict[HostParameter, Place]) -> str:
    words = []
    for word in link:
        if isinstance(word, str):
            words.append(word)
        elif word in places:
            words.append("{}:p{}".format(*places[word]))
        else:
            raise NotExpressibleError("a link uses a parameter that is in no data set's model")
    return "".join(words)
