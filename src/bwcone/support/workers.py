"""Worker processes that share one object, keep to one thread each and die with their parent."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import active_children, parent_process
from typing import Any, TypeVar

from tqdm import tqdm

from bwcone.errors import InputError
from bwcone.support.blas import one_blas_thread

Result = TypeVar("Result")
#: Calls function(shared, item) for each item, and yields the results in order.
Mapper = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Iterator[Any]]

_shared: Any = None


def core_count(jobs: int | None = None) -> int:
    """Return `jobs`, or by default the number of cores that this process may use."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    if sys.platform == "linux":
        return jobs or len(os.sched_getaffinity(0))
    return jobs or os.cpu_count() or 1


def progress_bar(show: bool, what: str, total: int | None, **options: Any) -> Any:
    """Return a progress bar, which is sparing when it goes to a log file."""
    pause = 0.2 if sys.stderr.isatty() else 10
    return tqdm(desc=what, total=total, disable=not show, mininterval=pause, **options)


def in_order(
    executor: Executor, function: Callable[[Any], Result], items: Iterable[Any], ahead: int
) -> Iterator[Result]:
    """Like `Executor.map`, but with at most `ahead` results waiting, so that memory stays flat."""
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def serially(
    function: Callable[[Any, Any], Result], items: Iterable[Any], shared: Any = None
) -> Iterator[Result]:
    """The `Mapper` that works in this process."""
    return (function(shared, item) for item in items)


@contextmanager
def workers(
    shared: Any, jobs: int | None = None, executor: Executor | None = None
) -> Iterator[Mapper]:
    """Yield a `Mapper` over `jobs` processes, or over the caller's `executor`."""
    count = core_count(jobs)
    with one_blas_thread():
        if executor is not None:
            yield lambda function, items: in_order(
                executor, partial(_on_one_thread, function, shared), items, 64
            )
            return
        if count == 1:
            yield partial(serially, shared=shared)
            return
        others = set(active_children())
        with ProcessPoolExecutor(count, initializer=_start, initargs=(shared,)) as pool:
            try:
                yield lambda function, items: in_order(
                    pool, partial(_call, function), items, 8 * count
                )
            except BaseException:
                # Otherwise Ctrl-C would wait for the running tasks.
                for process in set(active_children()) - others:
                    process.kill()
                raise


def _start(shared: Any) -> None:
    global _shared
    _shared = shared
    one_blas_thread().__enter__()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, args=(os.getppid(),), daemon=True).start()


def _die_with_parent(parent_id: int) -> None:
    parent = parent_process()
    while os.getppid() == parent_id and parent is not None and parent.is_alive():
        time.sleep(0.5)
    os._exit(1)


def _on_one_thread(function: Callable[[Any, Any], Result], shared: Any, item: Any) -> Result:
    # BLAS adds up in another order on several threads, and a seed must give the same result.
    with one_blas_thread():
        return function(shared, item)


def _call(function: Callable[[Any, Any], Result], item: Any) -> Result:
    return function(_shared, item)
