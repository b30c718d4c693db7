"""File names as XSPEC, CFITSIO and the archives write them, and the files that they stand for."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from bwcone.errors import InputError

#: XSPEC's suffix for each kind of file, where a name has none
SUFFIXES = {"spectrum": ".pha", "background": ".bck", "response": ".rsp", "arf": ".arf"}
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".Z")
_BRACES = r"\{(?P<row>[^{}]*)\}"
_SELECTORS = re.compile(rf"(?:{_BRACES}|\[(?P<extension>[^\[\]]*)\]|\+(?P<plus>\d{{1,4}}))$")


@dataclass(frozen=True)
class Address:
    """A file, and what is wanted from it."""

    path: Path
    #: What stood in square brackets
    extension: str | None = None
    #: What stood in braces: a row of a type II file, or one of a file's matrices. From 1.
    row: int | None = None

    def __str__(self) -> str:
        extension = "" if self.extension is None else f"[{self.extension}]"
        return f"{self.path}{extension}{'' if self.row is None else f'{{{self.row}}}'}"

    @property
    def name(self) -> str:
        """The address without its folder."""
        return str(replace(self, path=Path(self.path.name)))


def is_none(name: str) -> bool:
    """Return whether a name says that there is no file."""
    return name.strip().lower() in ("", "none")


def expanded(name: str) -> Path:
    """Return the path for a name from another machine, or with `~` or `$VARIABLE` in it."""
    if "\0" in name:
        raise InputError(f"{name!r} is no name for a file")
    plain = name.strip().removeprefix("file://").replace("\\", "/")
    return Path(os.path.expanduser(os.path.expandvars(plain)))


def located(folder: Path, name: str, kind: str) -> Path:
    """Return the path for a name that is relative to `folder`. The name as it stands goes first."""
    literal = folder / name
    try:
        return literal if find(literal, kind) else folder / expanded(name)
    except InputError:
        return folder / expanded(name)


def _versions(path: Path, kind: str) -> Iterator[Path]:
    """Yield the names that one file may have: packed, unpacked, or with XSPEC's suffix."""
    name = str(path)
    yield path
    yield from (Path(name + suffix) for suffix in _PACKED)
    yield from (Path(name.removesuffix(suffix)) for suffix in _PACKED)
    # XMM-Newton's archive packs NAME.FIT as NAME.FTZ.
    yield Path(re.sub(r"\.FIT$", ".FTZ", name))
    yield Path(re.sub(r"\.FTZ$", ".FIT", name))
    if "." not in path.name:
        yield from (Path(name + SUFFIXES[kind] + suffix) for suffix in ("", *_PACKED))


def _on_disk(path: Path, kind: str) -> Path | None:
    return next(filter(os.path.isfile, _versions(path, kind)), None)


def split(path: Path) -> Address:
    """Return the parts of `name[extension]{row}` or `name+extension`."""
    name, extension, row = str(path), None, None
    while (found := _SELECTORS.search(name)) and found.start():
        name = name[: found.start()]
        if found["row"] is None and extension is None:
            extension = found["plus"] or found["extension"]
            # A name such as 1A0535+262[1] ends in what looks like another extension.
            if re.search(r"\+\d+$", name):
                break
        elif row is None and re.fullmatch(r"\s*[0-9]{1,9}\s*", found["row"] or ""):
            row = int(found["row"])
        else:
            raise InputError(
                f"{path}: a name may choose one [extension] and one {{row}}, but no range or filter"
            )
    return Address(Path(name), extension, row)


def find(path: Path, kind: str) -> Address | None:
    """Return the file on disk for a name, if there is one. `kind` is a key of `SUFFIXES`."""
    if whole := _on_disk(path, kind):
        return Address(whole)
    address = split(path)
    # The name may itself end in what looks like a selector.
    if found := _on_disk(Path(re.sub(f"{_BRACES}$", "", str(path))), kind):
        return Address(found, None, address.row)
    found = _on_disk(address.path, kind)
    return replace(address, path=found) if found else None


def required(path: Path, kind: str) -> Address:
    """Return the file on disk for a name, or say that there is none."""
    if address := find(path, kind):
        return address
    raise InputError(f"{path}: {'a folder, not a file' if os.path.isdir(path) else 'no such file'}")


def from_header(name: str, spectrum: Path, kind: str) -> tuple[Address, bool] | None:
    """Return the file that a spectrum's header names, and whether it is only a namesake."""
    folder = spectrum.parent
    if name.startswith("[]"):
        return replace(split(Path(f"self{name[2:]}")), path=spectrum), False
    if name.lower() == "%match%":
        packed = spectrum.suffix in _PACKED
        name = (spectrum.with_suffix("") if packed else spectrum).stem + SUFFIXES[kind]
    if exact := find(located(folder, name, kind), kind):
        return exact, False
    path = expanded(name)
    # Names are often relative to a folder above, where the spectrum was extracted.
    others = [above / path for above in _above(folder, path)]
    others += [spectrum.resolve().parent / path, folder / path.name]
    wanted = split(Path(path.name))
    spellings = {version.name.lower() for version in _versions(wanted.path, kind)}
    others += [
        Path(str(replace(wanted, path=other)))
        for other in _listing(folder)
        if other.name.lower() in spellings
    ]
    found = next(filter(None, (find(other, kind) for other in others)), None)
    if found is None:
        return None
    parts = path.parent.parts
    names_this_folder = bool(parts) and folder.absolute().parts[-len(parts) :] == parts
    return found, not (names_this_folder and found.path.parent.samefile(folder))


def _above(folder: Path, path: Path) -> list[Path]:
    return list(folder.absolute().parents)[:3] if len(path.parts) > 1 else []


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
