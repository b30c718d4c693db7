"""The energy problem of every height mode at once (BW22 eq. 59, with a source).

For the photons per unit x = ln χ, n = χ³h, it reads

    −d/dx [dn/dx + (χ − 3 − ψ) n] + s n = source,    s = ψ (λ − 3),

and its solution is the paper's convolution of the source with M·W (eqs. 114 and 175). Spectral
elements solve it and conserve photons exactly. The modes differ only in s, and an element's inner
nodes depend on its two ends through a rational function of s. So they are eliminated once for all
modes, which leaves one tridiagonal system.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from bwcone.arrays import Floats, Numbers
from bwcone.transport.lobatto import lobatto

#: Nodes per element. With more, the elimination of the inner ones starts to lose digits.
NODES = 9
RULE = lobatto(NODES)
#: The nodes' positions between an element's edges, from 0 to 1
FRACTIONS = (RULE.nodes + 1) / 2
_INNER = NODES - 2
_ENDS = slice(None, None, NODES - 1)
_EXPONENTS = np.arange(_INNER, -1.0, -1)
_ZERO = np.zeros(1)
_HALF_WEIGHTS = RULE.weights / 2
_INNER_WEIGHTS = RULE.weights[1:-1] / RULE.weights[0]


def _element_terms() -> Floats:
    """Return the rates' parts on an element of unit width: drift by node, diffusion, upwinding."""
    by_parts = RULE.derivative.T * RULE.weights
    highest = by_parts @ special.eval_legendre(NODES - 2, RULE.nodes)
    drifts = by_parts * np.eye(NODES)[:, None, :]
    diffusions = 2 * by_parts @ RULE.derivative, (2 * NODES - 3) * np.outer(highest, highest)
    return (np.concatenate((drifts, diffusions)) / -_HALF_WEIGHTS[:, None]).reshape(NODES + 2, -1)


_TERMS = _element_terms()
_IDENTITY = np.eye(_INNER)
#: Row k − 1 takes a diagonal to minus its sum over k.
_TRACE_FACTORS = [np.full(_INNER, -1 / k) for k in range(1, _INNER + 1)]


class Injection(NamedTuple):
    """Sources of photons: some spread over energy, and last a line."""

    #: Photons per unit x, by source, element and node
    spread: Floats
    #: The element edge at which the line enters, and its photons
    edge: int
    line: float


class EnergyOperator:
    """The elements between `edges`, in x = ln χ."""

    def __init__(self, edges: Floats, psi: float) -> None:
        self.psi = psi
        left = edges[:-1, None]
        self.widths = width = edges[1:, None] - left
        #: χ and the quadrature weight at each element's nodes
        self.chi: Floats = np.exp(left + width * FRACTIONS)
        self.weights: Floats = width * _HALF_WEIGHTS
        #: Drift over diffusion across each element, at each node
        self.peclet = peclet = (self.chi - (3 + psi)) * width
        # Where drift outruns diffusion, extra diffusion in the top polynomial degree damps the
        # boundary layer that the element cannot resolve, at no cost in order.
        amounts = np.empty((len(width), NODES + 2))
        amounts[:, :NODES], amounts[:, NODES] = peclet, 1
        amounts[:, -1] = np.hypot(peclet[:, NODES // 2] / (4 * NODES - 6), 1) - 1
        amounts /= width * width
        #: Each element's share of the equation is weights × (s − rates) n = weights × source.
        self.rates: Floats = amounts.dot(_TERMS).reshape(-1, NODES, NODES)
        #: Below the mesh only the Rayleigh-Jeans tail n ∝ χ² is left, which fixes the flux there.
        self.floor_flux = self.chi.item(0) - 1 - psi

    def solve(self, excess: Numbers, injection: Injection, mix: Numbers) -> Floats:
        """Return sums over the modes of their response, by source, sum, element and node.

        `excess` is each mode's λ − 3, and `mix` holds their weights by source, sum and mode. The
        real part of each sum is taken.
        """
        sources, sums, modes = mix.shape
        count, causes = len(self.rates), sources + 1
        shift = (self.psi * excess)[:, None]
        all_powers = shift**_EXPONENTS
        adjugate, determinant = _resolvent(self.rates[:, 1:-1, 1:-1])
        inverse = np.reciprocal(all_powers.dot(determinant))
        powers = all_powers[:, 1:]

        # The inner nodes' response to each cause: the two end nodes, then the spread sources.
        drives = np.concatenate((self.rates[..., _ENDS], injection.spread.transpose(1, 2, 0)), 2)
        response = (adjugate @ drives[:, 1:-1]).reshape(count, _INNER, -1)
        effects = all_powers @ self._effects(drives, response, determinant)
        effects *= inverse
        ends = self._solve_ends(shift, effects, injection)

        result = np.empty((sources, sums, count, NODES))
        summed = (mix @ ends).real
        result[..., 0], result[..., -1] = summed[..., :-1], summed[..., 1:]
        # Sum the causes over the modes first, by power of s, and only then let the nodes respond.
        strengths = np.zeros((causes, sources, inverse.size), ends.dtype)
        ends, inverse = ends.reshape(sources, -1), inverse.ravel()
        np.multiply(ends, inverse, out=strengths[0])
        np.multiply(ends[:, 1:], inverse[:-1], out=strengths[1, :, :-1])
        strengths.reshape(causes * sources, -1)[2 * sources :: causes] = inverse
        by_power = (mix[:, :, None] * powers.T).reshape(sources, -1, modes)
        by_power = (by_power @ strengths.reshape(causes, sources, modes, -1)).real
        by_element = by_power[..., :-1].transpose(3, 1, 2, 0).reshape(count, sources * sums, -1)
        inner = result.reshape(-1, count, NODES).transpose(1, 0, 2)[..., 1:-1]
        np.matmul(by_element, response.transpose(0, 2, 1), out=inner)
        return result

    def _effects(self, drives: Floats, response: Floats, determinant: Floats) -> Floats:
        """Return the photons that each cause sends to either end, and those it holds.

        These are the numerators over `determinant`, by cause, power and element. An empty element
        after the last lets the modes follow each other in one system.
        """
        count, _, causes = drives.shape
        readers = np.empty((count, 3, _INNER))
        readers[:, :2], readers[:, 2] = self.rates[:, _ENDS, 1:-1], _INNER_WEIGHTS
        through = (readers @ response).reshape(count, 3, _INNER, causes)
        own = np.zeros((3, causes, 1, count + 1))
        own[:2, :, 0, :-1], own[2] = drives[:, _ENDS].transpose(1, 2, 0), 1
        effects = own * determinant
        effects[:, :, 1:, :-1] += through.transpose(1, 3, 2, 0)
        effects *= np.concatenate((self.weights[:, 0], _ZERO))
        return effects

    def _solve_ends(self, shift: Numbers, effects: Numbers, injection: Injection) -> Numbers:
        """Return n at the element edges, by source, mode and edge."""
        _, causes, modes, edges = effects.shape
        held = effects[2, :2] * shift
        held[0, :, 0] += self.floor_flux

        effects, held = effects.reshape(3, causes, -1), held.reshape(2, -1)
        to_left, to_right = effects[0], effects[1]
        lower, upper = to_right[0, :-1], to_left[1, :-1]
        # Taking the diagonal from the photon count keeps its digits when s is small.
        diagonal = held[0] + to_right[0]
        diagonal[1:] += held[1, :-1] + upper
        load = np.zeros((causes - 1, modes * edges), effects.dtype)
        np.add(to_left[2:, 1:], to_right[2:, :-1], out=load[:-1, 1:])
        load[:-1, 0] = to_left[2:, 0]
        load[-1, injection.edge :: edges] = injection.line
        gtsv = lapack.zgtsv if shift.dtype.kind == "c" else lapack.dgtsv
        solution = gtsv(-lower, diagonal, -upper, load.T, True, True, True, True)[3]
        return solution.T.reshape(-1, modes, edges)


def _resolvent(rates: Floats) -> tuple[Floats, Floats]:
    """Return adj(s − rates) and det(s − rates) by falling powers of s (Faddeev-LeVerrier).

    The adjugate's axes are element, (row, power) and column. The determinant's are power and
    element, with a harmless extra element.
    """
    count = len(rates)
    adjugate = np.empty((count, _INNER, _INNER, _INNER))
    terms = adjugate.transpose(2, 0, 1, 3)
    diagonals = terms.diagonal(axis1=2, axis2=3)
    diagonals.flags.writeable = True
    determinant = np.empty((_INNER + 1, count + 1))
    determinant.fill(1)
    coefficients = determinant[:, :-1]
    terms[0], terms[1] = _IDENTITY, rates
    for k in range(1, _INNER):
        diagonal = diagonals[k]
        diagonal += diagonal.dot(_TRACE_FACTORS[k - 1], coefficients[k])[:, None]
        product = np.matmul(rates, terms[k], terms[k + 1] if k + 1 < _INNER else None)
    product.diagonal(axis1=1, axis2=2).dot(_TRACE_FACTORS[-1], coefficients[-1])
    return adjugate.reshape(count, -1, _INNER), determinant
