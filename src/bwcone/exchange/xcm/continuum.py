"""Finds the continuum that `--column` replaces, and the partial coverer that may be hidden in it.

Observers often write a partial coverer as the sum of two continua with different absorbers. The
column is only one continuum, so that sum must become one absorber with a covering fraction.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bwcone.arrays import Floats
from bwcone.exchange.xcm.data import Fitted
from bwcone.exchange.xcm.evaluation import shape
from bwcone.exchange.xcm.expression import Piece, partly_covering
from bwcone.exchange.xcm.own_tables import own_table
from bwcone.exchange.xcm.parameters import Parameter, Resolved
from bwcone.exchange.xcm.settings import Settings
from bwcone.fitting.model.component import Role
from bwcone.notices.imports import SumBecomesPartialCoverer
from bwcone.notices.notice import Notice

#: The energies in keV at which a formula is examined, to tell whether it is a cut-off
_WIDE = np.geomspace(1, 1000, 300)


class Continuum:
    """The continuum of a saved fit.

    `pieces` has the continuum's own pieces. `seen` has each spectrum's model, in which all of those
    are now behind the same absorbers.
    """

    def __init__(
        self,
        seen: dict[Fitted, list[Piece]],
        resolved: Resolved,
        settings: Settings,
        notes: list[Notice],
    ) -> None:
        self._resolved = resolved
        self._settings = settings
        self._notes = notes
        #: The new parameters, by the identities of those that they replace. Data groups whose old
        #: parameters were linked thus share the new one.
        self._made: dict[tuple[object, ...], Parameter] = {}
        self.pieces: set[Piece] = set()
        self.seen: dict[Fitted, list[Piece]] = {}
        for spectrum, pieces in seen.items():
            binned = spectrum.dataset.binned
            edges = np.geomspace(max(binned.low.min(), 0.1), max(binned.high.max(), 0.2), 100)
            with pieces[0].line.blamed():
                self.pieces.update(self._continuum_among(pieces, edges))
                self.seen[spectrum] = self._with_one_term(pieces, edges)

    def _shape(self, piece: Piece, edges: Floats, with_norm: bool = True) -> Floats:
        return shape(piece, edges, self._resolved, self._settings, with_norm)

    def _continuum_among(self, pieces: list[Piece], edges: Floats) -> list[Piece]:
        """Return the pieces of the continuum. A user's formula is judged by its shape."""
        found = [p for p in pieces if p.role is Role.CONTINUUM or own_table(p, self._resolved)]
        formulae = [piece for piece in pieces if piece.defined and piece not in found]
        for piece in formulae:
            if not piece.additive and _is_cut_off(self._shape(piece, _WIDE)):
                found.append(piece)
        if any(piece.additive for piece in formulae):
            emitters = [piece for piece in pieces if piece.additive]
            brightest = max(emitters, key=lambda piece: self._shape(piece, edges) @ edges[1:])
            found += [piece for piece in formulae if piece.name == brightest.name]
        return found

    def _key(self, piece: Piece) -> tuple[object, ...]:
        """Return what is equal for pieces that always have the same values."""
        return piece.name, *(self._resolved.identity[p] for p in piece.parameters)

    def _own_factors(self, pieces: list[Piece], terms: list[Piece]) -> dict[Piece, list[Piece]]:
        """Return the factors of each of the continuum's terms, without those that all have."""
        factors = {
            term: [piece for piece in pieces if term in piece.covers and piece.name != "cflux"]
            for term in terms
        }
        for factor in list(factors[terms[0]]):
            twins = {
                term: [other for other in own if self._key(other) == self._key(factor)]
                for term, own in factors.items()
            }
            if all(twins.values()):
                for term, own in factors.items():
                    own.remove(factor if factor in own else twins[term][0])
        return factors

    def _with_one_term(self, pieces: list[Piece], edges: Floats) -> list[Piece]:
        """Return a model in which no absorber covers only some of the continuum's terms."""
        terms = [piece for piece in pieces if piece.additive and piece in self.pieces]
        factors = self._own_factors(pieces, terms) if terms else {}
        absorbers = {
            term: [factor for factor in own if factor.role is Role.ABSORBER]
            for term, own in factors.items()
        }
        zones: dict[frozenset[object], list[Piece]] = {}
        for term in terms:
            zones.setdefault(frozenset(map(self._key, absorbers[term])), []).append(term)
        if len(zones) < 2:
            return pieces
        less, more = self._two_zones(list(zones.values()), absorbers)
        # These factors no longer apply to the continuum, but may still apply to a line.
        covers = {piece: list(piece.covers) for piece in pieces if not piece.additive}
        for term, own in factors.items():
            for factor in own:
                if factor in absorbers[term] or factor.name == "constant":
                    covers[factor].remove(term)
        thick = absorbers[more[0]]
        covering = thick
        for thin in absorbers[less[0]]:
            covers[thin] += terms
            covering = [self._difference(thick[0], thin, is_kept=bool(covers[thick[0]]))]
        coverer = partly_covering(covering, f"partcov*{'*'.join(p.label for p in thick)}")
        coverer.covers = terms
        fraction = self._fraction(coverer, more, factors, edges)
        coverer.parameters = [fraction, *(p for piece in covering for p in piece.parameters)]
        labels = tuple(term.label for term in terms)
        self._notes.append(SumBecomesPartialCoverer(labels, coverer.label, fraction.value))
        return _rebuilt(pieces, covers, thick[0], coverer, self.pieces)

    def _two_zones(
        self, zones: list[list[Piece]], absorbers: dict[Piece, list[Piece]]
    ) -> list[list[Piece]]:
        """Return the less absorbed terms and the more absorbed terms."""
        own = [absorbers[zone[0]] for zone in zones]
        if len(zones) == 2 and not all(own):
            return zones[::-1] if own[0] else zones
        if len(zones) == 2 and all(len(one) == 1 for one in own):
            first, second = own[0][0], own[1][0]
            keys = self._key(first), self._key(second)
            differs_in_column = keys[0][0] == keys[1][0] and keys[0][2:] == keys[1][2:]
            if differs_in_column and first.type.strength == first.parameters[0].usual.name == "nH":
                columns = [self._resolved.value[piece.parameters[0]] for piece in (first, second)]
                return zones[::-1] if columns[0] > columns[1] else zones
        labels = dict.fromkeys(piece.label for one in own for piece in one)
        raise zones[0][0].line.error(
            f"--column needs one continuum, but parts of this one lie behind different absorbers "
            f"({', '.join(labels)}), which do not amount to one partial coverer. In XSPEC, write "
            "the model as one continuum times TBpcf or partcov, and import that"
        )

    def _difference(self, thick: Piece, thin: Piece, is_kept: bool) -> Piece:
        """Return the absorber that makes `thin` into `thick`, which a line may still need."""
        high, low = thick.parameters[0], thin.parameters[0]
        key = ("difference", self._key(thick), self._key(thin), is_kept)
        if key not in self._made:
            column = Parameter(f"{high.label} - {low.label}", high.usual, high.line)
            column.value = self._resolved.value[high] - self._resolved.value[low]
            column.frozen = high not in self._resolved.moving
            if is_kept or column.frozen:
                column.link = [high, " - ", low]
            self._made[key] = column
        return replace(thick, parameters=[self._made[key], *thick.parameters[1:]])

    def _fraction(
        self, coverer: Piece, covered: list[Piece], factors: dict[Piece, list[Piece]], edges: Floats
    ) -> Parameter:
        """Return the covering fraction. It is free if XSPEC could change the terms' ratio."""
        photons = {}
        scales = {}
        for term, own in factors.items():
            cut_offs = [self._shape(factor, edges) for factor in own if factor in self.pieces]
            photons[term] = math.prod(cut_offs, start=self._shape(term, edges, False)).sum()
            constants = [factor.parameters[0] for factor in own if factor.name == "constant"]
            scales[term] = [term.parameters[-1], *constants]
        used = [p for own in scales.values() for p in own]

        def fraction() -> float:
            value = Resolved(used).value
            flux = {t: photons[t] * math.prod(value[p] for p in scales[t]) for t in scales}
            return sum(flux[term] for term in covered) / (sum(flux.values()) or math.nan)

        key = (*map(self._key, factors), *(self._resolved.identity[p] for p in used))
        if key not in self._made:
            made = Parameter(
                f"{coverer.label}.fraction", coverer.definition.parameters[0], coverer.line
            )
            start = fraction()
            if not 0 <= start <= 1:
                raise coverer.line.error(
                    "--column cannot make a partial coverer of this sum, because its terms are "
                    "negative or all zero"
                )
            made.value = float(f"{start:.6g}")
            made.frozen = True
            for p in _free_among(Resolved(used).value):
                saved = p.value
                p.value = saved * 0.99 or 0.01
                made.frozen &= math.isclose(fraction(), start)
                p.value = saved
            self._made[key] = made
        return self._made[key]


def _free_among(parameters: Iterable[Parameter]) -> list[Parameter]:
    return [p for p in parameters if not (p.link or p.frozen)]


def _is_cut_off(factor: Floats) -> bool:
    """Return whether a factor only falls with the energy, and all but vanishes in the end."""
    return bool((np.diff(factor) <= 1e-12).all() and factor[-1] < 0.01 * factor[0])


def _rebuilt(
    pieces: list[Piece],
    covers: dict[Piece, list[Piece]],
    absorber: Piece,
    coverer: Piece,
    continuum: set[Piece],
) -> list[Piece]:
    """Return the model with new `covers`, and with `coverer` after `absorber`."""
    becomes: dict[Piece, list[Piece]] = {}
    for piece in pieces:
        if piece.additive or piece in continuum:
            becomes[piece] = [piece]
        else:
            becomes[piece] = [replace(piece, covers=covers[piece])] if covers[piece] else []
    becomes[absorber].append(coverer)
    rebuilt = [new for piece in pieces for new in becomes[piece]]
    for piece in rebuilt:
        if piece.name == "cflux":
            piece.covers = [new for old in piece.covers for new in becomes[old]]
    return rebuilt
