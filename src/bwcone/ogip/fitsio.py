"""Opening FITS files, with one clear message for whatever is wrong with them."""

import gzip
import io
import json
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from astropy.io import fits

from bwcone.errors import InputError


def existing(path: Path) -> Path | None:
    """Return `path` or its gzipped or unzipped twin, whichever exists, as XSPEC would."""
    twin = path.with_suffix("") if path.suffix == ".gz" else Path(f"{path}.gz")
    return next((candidate for candidate in (path, twin) if candidate.is_file()), None)


@contextmanager
def tables_of(path: Path) -> Iterator[list[Any]]:
    """Yield a file's binary tables. Errors in the block are blamed on the file."""
    found = existing(path)
    if found is None:
        raise InputError(f"{path}: no such file")
    try:
        raw = found.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzipped file is truncated or damaged") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not raw.startswith(b"SIMPLE"):
        raise InputError(f"{path}: {'not a FITS file' if raw else 'the file is empty'}")
    try:
        with warnings.catch_warnings():
            # Mission files break the standard in harmless ways. What matters is checked here.
            warnings.simplefilter("ignore")
            hdus = list(fits.open(io.BytesIO(raw), lazy_load_hdus=False))
            last = hdus[-1].fileinfo()
            end = last["datLoc"] + hdus[-1].size
            if end > len(raw) or raw[last["datLoc"] + last["datSpan"] :].startswith(b"XTENSION"):
                raise InputError("the file is truncated")
            yield [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, TypeError, KeyError, IndexError, fits.VerifyError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{path}: the file is truncated or damaged ({reason})") from None


def with_columns(tables: list[Any], what: str, *wanted: tuple[str, ...]) -> list[Any]:
    """Return the tables that have one name of each of `wanted`, whatever missions call them."""
    found = [
        table
        for table in tables
        if all(column_names(table).intersection(names) for names in wanted)
    ]
    if not found:
        needs = ", ".join(" or ".join(names) for names in wanted)
        raise InputError(f"no {what} in it (a table with the columns {needs})")
    return found


def column_names(table: Any) -> set[str]:
    """Return a table's column names in capitals."""
    return {name.upper() for name in table.columns.names}


def first_allowed(table: Any, column: str) -> int | None:
    """Return a column's TLMIN, which may be absent, or a number written as text."""
    number = [name.upper() for name in table.columns.names].index(column) + 1
    try:
        return int(float(table.header[f"TLMIN{number}"]))
    except (KeyError, TypeError, ValueError, fits.VerifyError):
        return None


def header_json(content: Any) -> str:
    """Return JSON that survives a FITS header: ASCII, with no quotes or spaces to be mangled."""
    text = json.dumps(content, separators=(",", ":"))
    return text.replace("'", "\\u0027").replace(" ", "\\u0020").replace("&", "\\u0026")
