"""Tasks on any Executor, whose workers get a large shared object once and keep it.

An Executor cannot address a worker. So a task carries only the object's key, and a worker that
does not know the key says so. The task is then sent again with the object, less the large arrays
that this worker holds from earlier objects.
"""

import hashlib
import os
import pickle
import threading
import time
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import cached_property, partial
from importlib import import_module
from importlib.util import find_spec
from itertools import count
from typing import Any, NamedTuple

from bwcone.support.blas import one_blas_thread

#: Smaller arrays stay inside the pickle.
_LARGE = 8192
#: How many objects a worker keeps, and how many tasks may be sent beyond the oldest unfinished one
_KEPT, _AHEAD = 4, 64
#: Seconds that a worker without the object waits, so that it does not turn away task after task
_PAUSE = 0.02

_NAME, _LOCK = uuid.uuid4().hex, threading.Lock()
#: What this process offers, which its own threads take as it is
_offered: dict[str, Any] = {}
#: What it has received, each with the arrays that it was made from
_received: OrderedDict[str, tuple[Any, dict[bytes, bytes]]] = OrderedDict()


class _Parcel(NamedTuple):
    pickled: bytes
    #: Of the large arrays, in the pickle's order
    digests: list[bytes]
    arrays: dict[bytes, bytes]


class _Request(NamedTuple):
    worker: str
    holds: frozenset[bytes]


class Delivery:
    """Within a `with` block, calls function(shared, item) on an Executor."""

    def __init__(self, executor: Executor, shared: Any) -> None:
        self._executor, self._shared, self._key = executor, shared, uuid.uuid4().hex
        self._serial = count()

    def __enter__(self) -> "Delivery":
        _offered[self._key] = self._shared
        return self

    def __exit__(self, *_: object) -> None:
        del _offered[self._key]

    @cached_property
    def _parcel(self) -> _Parcel:
        digests, arrays = [], {}

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if len(raw := buffer.raw()) < _LARGE:
                return True
            digests.append(digest := hashlib.sha256(raw).digest())
            arrays[digest] = bytes(raw)
            return False

        # Dask has cloudpickle, and so takes classes that a notebook defines.
        pickler = import_module("cloudpickle") if find_spec("cloudpickle") else pickle
        return _Parcel(
            pickler.dumps(self._shared, 5, buffer_callback=stays_inside), digests, arrays
        )

    def _submit(self, function: Callable[..., Any], item: Any, request: _Request | None) -> Future:
        parcel = None
        if request:
            missing = {d: a for d, a in self._parcel.arrays.items() if d not in request.holds}
            parcel = self._parcel._replace(arrays=missing)
        # Dask would answer a task that it has seen before from its memory.
        task = partial(_work, self._key, parcel, function, item, next(self._serial))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._executor.submit(task)

    def finished(
        self, function: Callable[[Any, Any], Any], items: Iterable[Any]
    ) -> Iterator[tuple[int, Future]]:
        """Yield each item's number and its future, as soon as that is done."""
        waiting = enumerate(items)
        #: Each task's number and item, and the worker for whom it carries the object
        running: dict[Future, tuple[int, Any, str | None]] = {}
        sent = 0
        try:
            while True:
                oldest = min((task[0] for task in running.values()), default=sent)
                while sent < oldest + _AHEAD and (new := next(waiting, None)):
                    running[self._submit(function, new[1], None)] = (*new, None)
                    sent += 1
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    number, item, _ = running.pop(future)
                    if future.exception() or not isinstance(asked := future.result(), _Request):
                        yield number, future
                    elif any(task[2] == asked.worker for task in running.values()):
                        running[self._submit(function, item, None)] = (number, item, None)
                    else:
                        running[self._submit(function, item, asked)] = (number, item, asked.worker)
        finally:
            for future in running:
                future.cancel()

    def in_order(self, function: Callable[[Any, Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield the results in the items' order."""
        early, due = {}, 0
        for number, future in self.finished(function, items):
            early[number] = future
            while due in early:
                yield early.pop(due).result()
                due += 1


def _work(
    key: str, parcel: _Parcel | None, function: Callable[[Any, Any], Any], item: Any, _: int
) -> Any:
    if isinstance(shared := _offered[key] if key in _offered else _kept(key, parcel), _Request):
        time.sleep(_PAUSE)
        return shared
    # BLAS adds up in another order on several threads, and a seed must give the same result.
    with one_blas_thread():
        return function(shared, item)


def _kept(key: str, parcel: _Parcel | None) -> Any:
    """Return the object, or else the `_Request` for it."""
    with _LOCK:
        if key not in _received:
            held = {d: array for _, arrays in _received.values() for d, array in arrays.items()}
            at_hand = held | (parcel.arrays if parcel else {})
            if parcel is None or not at_hand.keys() >= set(parcel.digests):
                return _Request(f"{_NAME} {os.getpid()}", frozenset(held))
            # Copies, so that they can be written to as the originals can
            buffers = [bytearray(at_hand[digest]) for digest in parcel.digests]
            shared = pickle.loads(parcel.pickled, buffers=buffers)
            _received[key] = shared, {digest: at_hand[digest] for digest in parcel.digests}
            if len(_received) > _KEPT:
                _received.popitem(last=False)
        _received.move_to_end(key)
        return _received[key][0]
