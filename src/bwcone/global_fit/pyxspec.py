"""A PyXspec session, as the global fit sees it."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.errors import InputError
from bwcone.exchange.live.conversion import Conversion, from_script
from bwcone.exchange.live.description import SCRIPT, HostParameter, NoColumnError
from bwcone.exchange.live.host_model import HostModel, from_host_model
from bwcone.exchange.xcm.free import GAIN, Place
from bwcone.exchange.xcm.imported import SavedFit
from bwcone.fitting.model.column import COLUMN_KEYS
from bwcone.hosts.xspec.objects import columns_in, copies_of
from bwcone.models import Model

#: A parameter in the text of a link
_IN_LINK = re.compile(r"(\b(?:\w+:)?p[0-9]+)")


class PyXspecHost:
    """The spectra and models that the module `xspec` has loaded."""

    name = "XSPEC"
    has_our_statistic = True

    def __init__(self, xspec: Any) -> None:
        self._xspec = xspec
        if not (xspec.AllData.nSpectra and xspec.AllModels.sources):
            raise InputError("load the spectra and define the model before the global fit")
        #: Each model's copy for each data group that it serves
        self._copies: dict[tuple[str, int], Any] = {}
        self._parameters: dict[Place, Any] = {}
        for name in xspec.AllModels.sources.values():
            for group, copy in copies_of(xspec, name).items():
                self._copies[name, group] = copy
        for (name, _), copy in self._copies.items():
            for index in range(copy.nParameters):
                self._parameters[name, copy.startParIndex + index] = copy(index + 1)
        self._add_gains()

    def _add_gains(self) -> None:
        data = self._xspec.AllData
        for source in self._xspec.AllModels.sources:
            parameters = []
            for number in range(1, data.nSpectra + 1):
                with suppress(Exception):  # This source has no response for the spectrum.
                    gain = data(number).multiresponse[source - 1].gain
                    if gain.isOn:
                        parameters += [gain.slope, gain.offset]
            for number, parameter in enumerate(parameters, 1):
                self._parameters[f"{GAIN}{source}", number] = parameter

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        settings = self._xspec.Xset
        levels = settings.chatter, settings.logChatter
        settings.chatter = settings.logChatter = 0
        try:
            yield
        finally:
            settings.chatter, settings.logChatter = levels

    def statistic(self) -> float:
        return float(self._xspec.Fit.statistic)

    def value(self, key: Any) -> float:
        return float(self._parameters[key].values[0])

    def set_values(self, values: Mapping[Any, float]) -> None:
        by_copy = []
        for (name, _), copy in self._copies.items():
            own = {}
            for index in range(copy.nParameters):
                place = (name, copy.startParIndex + index)
                if place in values:
                    limits = self._parameters[place].values
                    own[index + 1] = float(min(max(values[place], limits[2]), limits[5]))
            if own:
                by_copy += [copy, own]
        with self._quietly():
            if by_copy:
                self._xspec.AllModels.setPars(*by_copy)
            for place, value in values.items():
                if place[0].startswith(GAIN):
                    self._parameters[place].values = value

    def freeze(self, key: Any) -> None:
        with self._quietly():
            self._parameters[key].frozen = True

    def convert(self, folder: Path) -> Conversion:
        working = Path.cwd()
        # XSPEC cannot save to a path with special characters, which the report's folder may have.
        with tempfile.TemporaryDirectory() as plain, self._quietly():
            self._xspec.Xset.save(f"{plain}/{SCRIPT}", "a")
            shutil.copyfile(Path(plain, SCRIPT), folder / SCRIPT)
        # Whatever the reason that a recipe cannot hold the model, XSPEC can still evaluate it.
        with suppress(InputError):
            return from_script(folder / SCRIPT, working)
        tables = self._data_tables(folder, working)
        return from_host_model(list(tables.values()), self._host_model(list(tables)))

    def _data_tables(self, folder: Path, working: Path) -> dict[int, dict[str, Any]]:
        """Return the `[[data]]` table of each fitted spectrum, by its number in XSPEC."""
        text = (folder / SCRIPT).read_text("utf-8", "surrogateescape")
        lines = [re.split(r"(?m)^model\s", text, maxsplit=1)[0]]
        for source, name in self._xspec.AllModels.sources.items():
            lines.append(f"model {source}:{name or 'unnamed'} powerlaw & /*")
        script = folder / "data.xcm"
        script.write_text("\n".join(lines), "utf-8", "surrogateescape")
        recipe = SavedFit(script, working).imported().recipe
        tables = {}
        for source, keys in recipe.draft.sources:
            if len(source.variables) > 1:
                raise InputError(
                    "XSPEC must evaluate this model itself, and then no spectrum can have a gain"
                )
            table = {"statistic": recipe.statistic, **keys}
            table.pop("epoch", None)
            tables[int(source.name.removeprefix("data"))] = table
        return tables

    def _host_model(self, spectra: list[int]) -> HostModel:
        model, places = self._column()
        column = {}
        for info in model.parameters:
            if info.name in COLUMN_KEYS:
                column[info.name] = self._described(places[info.name])
                column[info.name].is_at_default = column[info.name].value == info.default
        taken = {places["norm"], *(parameter.key for parameter in column.values())}
        others = {}
        for place, p in self._parameters.items():
            if place not in taken and not (p.frozen or p.link):
                others[f"{p.name}_{place[0]}{place[1]}"] = self._described(place)

        def evaluate(values: Mapping[Any, float]) -> list[tuple[Floats, Floats]]:
            self.set_values(values)
            return [self._photons(number) for number in spectra]

        norm = self._described(places["norm"])
        return HostModel(evaluate, column, others, {norm.key: "norm"} if norm.is_free else {})

    def _described(self, place: Place) -> HostParameter:
        p = self._parameters[place]
        value, _, low, _, _, high = p.values
        described = HostParameter(place, value, low, high, p.frozen)
        for word in filter(None, _IN_LINK.split(p.link.removeprefix("=").strip())):
            if _IN_LINK.fullmatch(word):
                name, _, number = word.rpartition(":")
                described.link.append(self._described((name, int(number.removeprefix("p")))))
            else:
                described.link.append(word)
        return described

    def _column(self) -> tuple[Model, dict[str, Place]]:
        """Return the first column, and the place of each of its parameters and of its norm."""
        for (name, _), copy in self._copies.items():
            for model, numbers in columns_in(copy):
                before = copy.startParIndex - 1
                return model, {own: (name, before + number) for own, number in numbers.items()}
        raise NoColumnError

    def _photons(self, spectrum: int) -> tuple[Floats, Floats]:
        """Return a spectrum's photon energies, and the sum of its models there."""
        group = self._xspec.AllData(spectrum).dataGroup
        edges = np.empty(0)
        fluxes = []
        for (_, served), copy in self._copies.items():
            with suppress(Exception):  # This source has no response for the spectrum.
                if served == group:
                    fluxes.append(np.array(copy.values(spectrum), float))
                    edges = np.array(copy.energies(spectrum), float)
        return edges, np.sum(fluxes, axis=0)
