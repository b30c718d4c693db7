"""The starts that give the cyclotron lines of a fit other places in their series."""

from collections.abc import Iterator, Mapping, Sequence

from bwcone.constants import CYCLOTRON_KEV
from bwcone.fitting.automatic.candidates import Candidate, harmonic, shows_line
from bwcone.fitting.model.series import Line, is_series
from bwcone.fitting.model.variables import Values

#: Where the column's feature is looked for if it has taken the dip near 10 keV, as factors on B
_BEYOND_THE_DIP = (2, 3, 4.5)


def own_line(values: Mapping[str, float]) -> Line:
    """Return the column's own feature."""
    return Line(CYCLOTRON_KEV * values["B"], values["sigma_c"], values["d_c"])


def with_own_line(values: Values, line: Line) -> Values:
    """Return the values with the column's own feature, and so `B`, at another line."""
    return values | {"B": line.energy / CYCLOTRON_KEV, "sigma_c": line.sigma, "d_c": line.strength}


def at_half(line: Line) -> Line:
    """Return a shallow line at half the energy, as a start for the fundamental of `line`."""
    return Line(line.energy / 2, line.sigma / 2, line.strength / 8)


def line_of(candidate: Candidate, values: Mapping[str, float]) -> Line:
    """Return the line that a candidate is."""
    return Line(*(values[candidate.own(key)] for key in Line._fields))


def _placed(candidate: Candidate, line: Line) -> Values:
    return {candidate.own(key): x for key, x in line._asdict().items()}


def lines_of(kept: Sequence[Candidate], values: Values) -> list[Line]:
    """Return the column's own feature and its harmonics."""
    return [own_line(values), *(line_of(c, values) for c in kept if c.multiple)]


def may_be_harmonics(kept: Sequence[Candidate], values: Values, lower: float) -> bool:
    """Return whether the lines would be a whole series with a fundamental at the energy `lower`."""
    return is_series([lower, *(line.energy for line in lines_of(kept, values))])


def as_harmonics(
    kept: Sequence[Candidate], values: Values, lower: Line, band: tuple[float, float]
) -> tuple[list[Candidate], Values]:
    """Return the components and the start with which the line `lower` is the fundamental."""
    others = [candidate for candidate in kept if not candidate.multiple]
    start = with_own_line(values, lower)
    for multiple, line in enumerate(sorted(lines_of(kept, values)), 2):
        others.append(harmonic(multiple, lower.energy, *band))
        start |= _placed(others[-1], line)
    return others, start


def at_multiples(kept: Sequence[Candidate], values: Values) -> Values:
    """Return the values with the column's feature where its lowest harmonic would have it.

    The column can pull a weak fundamental far from its place, to make a hump with its emission.
    """
    harmonics = [candidate for candidate in kept if candidate.multiple]
    if not harmonics:
        return values
    lowest = min(harmonics, key=lambda candidate: candidate.multiple)
    energy = line_of(lowest, values).energy / lowest.multiple
    return with_own_line(values, Line(energy, 0.15 * energy, 0).with_depth(own_line(values).depth))


def beyond_the_dip(dip: Candidate, values: Values, band: tuple[float, float]) -> Iterator[Values]:
    """Yield starts at which `dip` has the place of the column's feature, which has moved up."""
    line = own_line(values)
    lowest, highest = dip.bounds("energy")
    for factor in _BEYOND_THE_DIP if lowest <= line.energy <= highest else ():
        if shows_line(factor * line.energy, *band):
            moved = Line(factor * line.energy, factor * line.sigma, factor * line.strength / 4)
            yield with_own_line(values, moved) | _placed(dip, line)
