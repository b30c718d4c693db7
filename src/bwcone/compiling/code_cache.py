"""Stores compiled code on disk.

Numba's own cache notices a change in a function's own file, but not in the functions that it calls.
This cache names each entry by a digest of that file and of every file that it imports from the
package. Loading and saving use Numba's private interface, so only `short_cuts.py` triggers them.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from bwcone.compiling import symbols

_PACKAGE = Path(__file__).resolve().parents[1]
#: An indented import counts only if it imports from `compiling`, like the import of `short_cuts`.
_IMPORT = re.compile(
    rb"^(?: +(?=from bwcone\.compiling))?(?:from|import) bwcone\b([\w.]*)(?: import (\([^)]*|.*))?",
    re.MULTILINE,
)
#: After this many seconds, a process stops waiting for another that compiles.
_PATIENCE = 60


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """Return a source file's digest, and the package's files that it imports."""
    text = path.read_bytes()
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.decode().split("."))
        if base.is_dir():
            imported.append(base / "__init__.py")
            imported += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        else:
            imported.append(base.with_suffix(".py"))
    return hashlib.sha256(text).hexdigest(), [one for one in imported if one.is_file()]


@cache
def source_digest(path: Path) -> str:
    """Return a digest of a source file and of all that it imports from the package."""
    paths = [path]
    for one in paths:
        paths += [new for new in dict.fromkeys(_read(one)[1]) if new not in paths]
    return _digest(*(_read(one)[0] for one in paths))


def _folders(create: bool = False) -> Iterator[Path]:
    """Yield the folders that may hold this installation's compiled code, in order of preference."""
    name = f"bwcone-{_digest(_PACKAGE)}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        yield Path(chosen, name)
    yield _PACKAGE / "__pycache__" / "compiled"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, name)
    with suppress(OSError, AttributeError):
        # Other users can write to the temporary folder, so use ours only if it is private.
        private = Path(tempfile.gettempdir(), f"{name}-{os.getuid()}")
        if create:
            private.mkdir(0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


class CodeCache:
    """One function's machine code, in a file for each signature, CPU and set of versions."""

    _holds_lock = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = None
        # The sources are read now, as they were imported: an upgrade may replace them later.
        with suppress(OSError):
            self._source = source_digest(Path(function.__code__.co_filename))

    def versioned_name(self) -> str:
        """Return a name for the function that changes with its sources."""
        if self._source is None:
            raise OSError(f"the source of {self._name} cannot be read")
        return f"{self._name.rpartition('.')[2]}_{self._source}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        options = numba.config.BOUNDSCHECK, numba.config.OPT
        variant = _digest(str(tuple(signature)), codegen.magic_tuple(), versions, options)
        return f"{self._name}-{self._source}-{variant}"

    def _stored(self, signature: Any, context: Any) -> bytes | None:
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / self._file_name(signature, context.codegen())).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return stored[32:]
        return None

    def holds(self, signature: Any, context: Any) -> bool:
        """Return whether the code is stored and undamaged."""
        return self._stored(signature, context) is not None

    def folder_to_write(self) -> Path | None:
        """Return the first folder that is writable, or None."""
        if self._source is None:
            return None
        for folder in _folders(create=True):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryFile(dir=folder):
                    return folder
        return None

    @contextmanager
    def compile_lock(self) -> Iterator[None]:
        """Wait while another process compiles, since it probably compiles the same code."""
        from filelock import FileLock

        with ExitStack() as stack:
            folder = None if CodeCache._holds_lock else self.folder_to_write()
            if folder:
                with suppress(OSError, NotImplementedError):
                    stack.enter_context(FileLock(folder / "lock", timeout=_PATIENCE))
                CodeCache._holds_lock = True
                stack.callback(setattr, CodeCache, "_holds_lock", False)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None. Numba calls this."""
        from numba.core.compiler import CompileResult

        context.refresh()
        stored = self._stored(signature, context)
        if stored is None:
            return None
        calls, code = pickle.loads(stored)
        for call in calls:
            symbols.publish(*call)
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store the compiled function, and delete its outdated versions. Numba calls this."""
        from numba.core import serialize

        folder = self.folder_to_write()
        # Code with dynamic globals holds addresses that are valid only in this process.
        if folder is None or result.library.has_dynamic_globals:
            return
        own = serialize.dumps(result._reduce())
        code = serialize.dumps((symbols.calls_in(own), own))
        path = folder / self._file_name(signature, result.codegen)
        unfinished = path.with_name(f"{path.name}.{os.urandom(8).hex()}")
        with suppress(OSError):
            try:
                unfinished.write_bytes(hashlib.sha256(code).digest() + code)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
            for old in folder.glob(f"{self._name}-*"):
                if not old.name.startswith(f"{self._name}-{self._source}-"):
                    old.unlink()
