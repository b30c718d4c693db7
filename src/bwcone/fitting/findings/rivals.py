"""Caveats for what a first fit chose among components that did about as well."""

from bwcone.fitting.result import FitResult

_OTHER_LINE = {"harmonic": "fundamental", "fundamental": "harmonic"}
_EITHER = "either cyclotron line may be the column's own, which would double or halve this"


def mark_rivals(result: FitResult) -> None:
    """Give a caveat to `B` if the column's line and a second one could change places."""
    titles = {record["name"]: record["title"] for record in result.tried}
    for record in result.tried:
        other = titles.get(_OTHER_LINE.get(record["name"], ""))
        if record["kept"] and other and other in record["note"] and "B" in result.findings:
            caveats = result.findings["B"]["caveats"]
            caveats += [_EITHER] * (_EITHER not in caveats)
