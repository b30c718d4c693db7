"""Importing optional packages, with a message that says how to get them."""

import importlib
from types import ModuleType

from bwcone.errors import MissingDependencyError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, which the package's `extra` provides."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"this needs {module.partition('.')[0]} ({error}). "
            f'Install it with: python -m pip install "bwcone[{extra}]"'
        ) from None
