"""Keeping BLAS to one thread. On matrices this small, more only fight a fitter's processes."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Return a context that puts the user's setting back at its end."""
    return _controller().limit(limits=1)
