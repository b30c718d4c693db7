"""A session of `sherpa.astro.ui`, as the global fit sees it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sherpa import stats
from sherpa.utils.err import IdentifierErr, ModelErr, SherpaErr

from bwcone.errors import InputError
from bwcone.exchange.live import sherpa_model
from bwcone.exchange.live.conversion import Conversion, from_description
from bwcone.exchange.live.description import write_data
from bwcone.exchange.live.host_model import from_host_model
from bwcone.exchange.live.sherpa_data import spectrum_of


class SherpaHost:
    """The data sets `ids` of a session, or else all that have a source model."""

    name = "Sherpa"

    def __init__(self, ids: Sequence[int | str], session: Any = None) -> None:
        if session is None:
            from sherpa.astro import ui

            session = ui
        self._session = session
        self._sources = {}
        for one in ids or session.list_data_ids():
            try:
                self._sources[one] = session.get_source(one)
            except IdentifierErr as error:
                if ids:
                    raise InputError(f"data set {one!r} has no source model: {error}") from None
        if not self._sources:
            raise InputError("no data set has a model: call load_pha and set_source first")
        sherpa_model.columns_of(list(self._sources.values()))
        self.has_our_statistic = type(session.get_stat()) is not stats.Cash

    def statistic(self) -> float:
        try:
            return float(self._session.calc_stat(*self._sources))
        except SherpaErr as error:
            raise InputError(f"Sherpa cannot compute the statistic: {error}") from None

    def value(self, key: Any) -> float:
        return float(key.val)

    def set_values(self, values: Mapping[Any, float]) -> None:
        sherpa_model.set_values(values)

    def freeze(self, key: Any) -> None:
        key.freeze()

    def convert(self, folder: Path) -> Conversion:
        statistic = self._session.get_stat()
        spectra = []
        for one in self._sources:
            self._refuse_other_models(one)
            spectra.append(spectrum_of(f"data set {one!r}", self._session.get_data(one), statistic))
        tables = write_data(folder, spectra)
        sources = list(self._sources.values())
        # Whatever the reason that a recipe cannot hold the model, Sherpa can still evaluate it.
        with suppress(InputError):
            expressions = sherpa_model.Expressions()
            models = [expressions.of(source) for source in sources]
            return from_description(folder, spectra, models, sherpa_model.xspec_settings(sources))
        grids = [spectrum.edges for spectrum in spectra]
        return from_host_model(tables, sherpa_model.host_model(sources, grids))

    def _refuse_other_models(self, one: int | str) -> None:
        """Refuse what changes the predicted counts from outside the source model."""
        data = self._session.get_data(one)
        getters = {"a pile-up model": self._session.get_pileup_model}
        if getattr(data, "background_ids", ()) and not data.subtracted:
            getters["a background model"] = self._session.get_bkg_source
        for what, getter in getters.items():
            with suppress(IdentifierErr, ModelErr):
                getter(one)
                raise InputError(
                    f"data set {one!r} has {what}, which the global fit cannot use. Remove it for "
                    "the global fit, and put it back for Sherpa's own fit"
                )
