"""`lmodel.dat`, XSPEC's description of a local model. Run this module to print it."""

from bwcone.parameters import PARAMETERS

MODEL = "bwcone"
#: XSPEC wants a C symbol without underscores that is not the package's name.
SYMBOL = "bwconeflux"


def parameter_lines() -> tuple[str, ...]:
    """Return one line a parameter. Soft limits equal hard ones, which BXA's priors require."""
    lines = []
    for info in PARAMETERS:
        step = 0.01 * info.typical * (1 if info.free else -1)
        limits = (info.minimum, info.minimum, info.maximum, info.maximum)
        numbers = "".join(f" {limit:<6g}" for limit in limits)
        unit = info.plain_unit or '" "'
        lines.append(f"{info.name:<8} {unit:<9} {info.default!r:<18}{numbers} {step:.3g}")
    return tuple(lines)


def lmodel_text() -> str:
    """Return the whole file."""
    header = f"{MODEL} {len(PARAMETERS)} 0. 1.e20 c_{SYMBOL} add 0"
    return "\n".join((header, *parameter_lines(), ""))


if __name__ == "__main__":
    print(lmodel_text(), end="")
