"""Turns a saved XSPEC fit into a recipe."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bwcone.arrays import Floats
from bwcone.components.abundances import as_written
from bwcone.components.xspec.library import XSECTS
from bwcone.errors import InputError
from bwcone.exchange.xcm.cflux import flux_bands, rescale
from bwcone.exchange.xcm.column import column_notes, replaced_slots, with_column
from bwcone.exchange.xcm.continuum import Continuum
from bwcone.exchange.xcm.data import Fitted, fitted_spectra
from bwcone.exchange.xcm.evaluation import shape
from bwcone.exchange.xcm.expression import Piece
from bwcone.exchange.xcm.free import FreeParameter, free_parameters, hold_scales
from bwcone.exchange.xcm.held_ratios import HeldRatio, held_ratios
from bwcone.exchange.xcm.layout import Layout
from bwcone.exchange.xcm.own_tables import own_table, table_distance
from bwcone.exchange.xcm.parameters import Resolved
from bwcone.exchange.xcm.session import Session
from bwcone.exchange.xcm.tables import Tables
from bwcone.fitting.recipe.reader import FORMAT, Recipe
from bwcone.models import BWRATIO, BWTHETA
from bwcone.notices.imports import ModelUnused, OwnTableKept, SystematicDiffers
from bwcone.notices.notice import Notice
from bwcone.notices.text import sentences
from bwcone.ogip import names
from bwcone.ogip.names import Address
from bwcone.support.files import PathLike

#: A saved fit is at its minimum already, so only a few other starting points are tried.
_STARTS = 3


@dataclass
class Imported:
    """A recipe that was made from a saved fit."""

    recipe: Recipe
    #: What the user should know about the translation
    notices: list[Notice]
    #: The comment for each table of the recipe, by its path
    comments: dict[tuple[str | int, ...], str]
    held: list[HeldRatio]
    free: list[FreeParameter]

    @property
    def notes(self) -> list[str]:
        """The notices as sentences."""
        return sentences(self.notices)


class SavedFit:
    """An `.xcm` file and its data.

    Parameters
    ----------
    path : str or Path
        The script.
    data_dir : str or Path, optional
        The folder in which XSPEC ran. By default, the script's folder and then the current folder
        are tried.
    response : str or Path, optional
        The file that replaces any missing response.
    fix_scale : bool
        Whether a free factor of the whole column is frozen at 1. `scales` then lists them.
    """

    def __init__(
        self,
        path: PathLike,
        data_dir: PathLike | None = None,
        response: PathLike | None = None,
        fix_scale: bool = False,
    ) -> None:
        self._path = Path(path)
        folders = [self._path.parent, Path()] if data_dir is None else [Path(data_dir)]
        self._session = Session(self._path, folders)
        stand_in = None if response is None else _stand_in(Path(response), folders[0])
        #: The pieces of each spectrum's model, for the real spectra and those that hold a ratio
        self._seen: dict[Fitted, list[Piece]] = {}
        self._ratios: dict[Fitted, list[Piece]] = {}
        for spectrum in fitted_spectra(self._session, stand_in):
            pieces = self._session.models.pieces_of(spectrum.sources, spectrum.loaded.group)
            for piece in pieces:
                if piece.name == BWTHETA.name:
                    raise piece.line.error(
                        f"{BWTHETA.name} only shows a number, and is no spectrum. Remove it"
                    )
            if any(piece.name == BWRATIO.name for piece in pieces):
                self._ratios[spectrum] = pieces
            else:
                self._seen[spectrum] = pieces
        if not self._seen:
            raise InputError(f"{self._path}: all bins of all spectra are ignored")
        self._systematic = self._checked_systematic()
        pieces = [piece for own in self._seen.values() for piece in own]
        self._session.settings.check([name for piece in pieces for name in piece.library_models])
        models = self._session.models.by_name.values()
        parameters = [p for model in models for p in model.parameters]
        parameters += [p for spectrum in self._seen for p in spectrum.gain]
        self.scales = hold_scales(self._session, self._seen) if fix_scale else {}
        rescale(self._session, self._seen, parameters)
        self._layout = Layout(self._seen, Resolved(parameters), self._session.notes)
        columns = [slot for slot in self._layout.slots if slot.is_column]
        if len(columns) > 1 or (columns and len(columns[0].pieces) < len(self._seen)):
            raise columns[-1].first.line.error(
                "a recipe has one column, which must be in the model of every spectrum. "
                f"{columns[-1].first.label} is a second column, or applies to only some spectra"
            )

    def _checked_systematic(self) -> float:
        """Return the systematic error of the models with χ², and note any model that is unused."""
        session = self._session
        spectra = [*self._seen, *self._ratios]
        with_chi2 = [spectrum for spectrum in self._seen if spectrum.table["statistic"] == "chi2"]
        names_with_chi2 = []
        for name, model in session.models.by_name.items():
            if not any(model.source in spectrum.sources for spectrum in spectra):
                session.notes.append(ModelUnused(*model.line.place))
            if any(model.source in spectrum.sources for spectrum in with_chi2):
                names_with_chi2.append(name)
        systematic = session.settings.systematic(names_with_chi2)
        if systematic and any(len(spectrum.sources) > 1 for spectrum in with_chi2):
            session.notes.append(SystematicDiffers())
        return systematic

    @property
    def has_own_table(self) -> bool:
        """Whether the model has a table that bwcone made."""
        return any(own_table(slot.first, self._layout.resolved) for slot in self._layout.slots)

    def table_errors(self, edges: Sequence[Floats]) -> list[Floats]:
        """Return for each spectrum the photons of the exact model less those of our tables.

        `edges` has each spectrum's photon energies, in the order of the recipe's data.
        """
        resolved = self._layout.resolved
        settings = self._session.settings
        errors = []
        for pieces, own_edges in zip(self._seen.values(), edges, strict=True):
            factors = [piece for piece in pieces if not piece.additive and piece.name != "cflux"]
            total = np.zeros(len(own_edges) - 1)
            for piece in pieces:
                table = own_table(piece, resolved)
                if table:
                    error = table.exact_photons(own_edges) - shape(
                        piece, own_edges, resolved, settings
                    )
                    through = [
                        shape(f, own_edges, resolved, settings)
                        for f in factors
                        if piece in f.covers
                    ]
                    total += math.prod(through, start=error)
            errors.append(total)
        return errors

    def imported(self, column: bool = False, distance: float | None = None) -> Imported:
        """Return the fit as a recipe.

        Parameters
        ----------
        column : bool
            Whether the column replaces the empirical continuum.
        distance : float, optional
            In kpc. The column needs it, unless one of our tables gives it.
            Without a column, it is used for luminosities.
        """
        seen = self._seen
        layout = self._layout
        if column and distance is None:
            distance = table_distance([slot.first for slot in layout.slots], layout.resolved)
            if distance is None:
                raise InputError("--column needs --distance, in kpc")
        notes = list(self._session.notes)
        replaced = []
        if column:
            continuum = Continuum(seen, layout.resolved, self._session.settings, notes)
            seen = continuum.seen
            added = [p for pieces in seen.values() for piece in pieces for p in piece.parameters]
            layout = Layout(seen, Resolved([*layout.resolved.value, *added]), notes)
            replaced = replaced_slots(layout, continuum.pieces)
        content = self._settings()
        tables = Tables(layout, content, replaced, notes)
        if distance is not None:
            self._add_distance(content, distance, column)
        if column and distance:
            notes += column_notes(layout, replaced, distance)
        elif self.has_own_table:
            notes.append(OwnTableKept())
        kept = {slot: name for slot, name in tables.names.items() if slot not in replaced}
        bands = flux_bands(seen, layout, kept, notes)
        if bands:
            content["flux"] = bands
        held = held_ratios(self._ratios, layout)
        if held:
            content["priors"] = {one.name: {"normal": [one.ratio, one.error]} for one in held}
        if not column:
            content["search"] = {"starts": _STARTS}
        notes = list(dict.fromkeys(notes))
        recipe = Recipe(content, Path().absolute(), str(self._path), notes)
        if column and distance:
            recipe = with_column(recipe, layout, replaced, distance)
        free = free_parameters(self._session, seen, tables.entries)
        return Imported(recipe, notes, tables.comments, held, free)

    def _settings(self) -> dict[str, Any]:
        settings = self._session.settings
        content: dict[str, Any] = {
            "format": FORMAT,
            "title": self._path.stem,
            "imported": self._path.name,
            "statistic": next(iter(self._seen)).table["statistic"],
            "abundances": as_written(settings.abundances),
        }
        if settings.xsect != XSECTS[0]:
            content["xsect"] = settings.xsect
        if self._systematic:
            content["model_systematic"] = self._systematic
        content["data"] = []
        return content

    def _add_distance(self, content: dict[str, Any], distance: float, column: bool) -> None:
        if column:
            if not 0.01 <= distance <= 1e4:
                raise InputError(f"the distance must be from 0.01 to 10000 kpc, not {distance:g}")
            content["column"] = {"D": distance}
        elif "column" in content:
            raise InputError(f"{self._path}: its column has a D of its own. Leave out --distance")
        else:
            content["distance"] = distance


def _stand_in(path: Path, data_folder: Path) -> Address:
    """Return the `--response`, which may lie in the current folder or in the data's folder."""
    return (
        names.find(path.absolute(), "response")
        or names.find((data_folder / path).absolute(), "response")
        or names.required(path, "response")
    )
