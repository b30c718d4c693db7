"""A value and its errors, rounded as a journal prints them."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Decimal

#: An error keeps two digits if it begins with less than this, and otherwise one.
_TWO_DIGITS_BELOW = 3.5
#: An error that is this many times smaller than the other one adds no further digits.
_MOST_LOPSIDED = 30
#: A double has no more digits than these.
_FINEST = 1e-12


def _last_place(error: float, value: float) -> int:
    """Return the power of ten of the last digit that is printed."""
    error = max(error, _FINEST * abs(value)) or 1.0
    first = math.floor(math.log10(error))
    return first - 1 if error < _TWO_DIGITS_BELOW * 10.0**first else first


def _digits(value: float, place: int, rule: str = ROUND_HALF_UP) -> str:
    # With 14 digits, a difference such as 0.30000000000000004 is not rounded up.
    rounded = Decimal(f"{value:.14g}").quantize(Decimal(1).scaleb(place), rule)
    return f"{rounded + 0:f}"


def with_errors(value: float, low: float, high: float) -> str:
    """Return the LaTeX of a value in the interval from `low` to `high`, without dollar signs.

    The smaller error decides the last digit of all three numbers.
    """
    errors = max(high - value, 0), max(value - low, 0)
    deciding = max(min(errors), max(errors) / _MOST_LOPSIDED)
    if min(errors) < max(errors) / _MOST_LOPSIDED**2:
        # The value is at one end of its interval.
        deciding = max(errors)
    place = _last_place(deciding, value)
    has_one_digit = value < 10.0 ** (place + 1)
    if low > 0 and has_one_digit and _digits(value, place) == _digits(errors[1], place):
        # With a single digit, the interval would seem to reach zero.
        place -= 1
    above, below = (_digits(error, place) for error in errors)
    if above == below:
        return rf"{_digits(value, place)}\pm{above}"
    return f"{_digits(value, place)}^{{+{above}}}_{{-{below}}}"


def as_limit(limit: float, width: float, is_upper: bool) -> str:
    """Return the LaTeX of a limit whose interval has that `width`. Rounding never tightens it."""
    place = _last_place(width / 2, limit)
    if limit:
        place = min(place, math.floor(math.log10(abs(limit))) - 1)
    if is_upper:
        return f"<{_digits(limit, place, ROUND_CEILING)}"
    return f">{_digits(limit, place, ROUND_FLOOR)}"
