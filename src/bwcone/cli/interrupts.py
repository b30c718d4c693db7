"""Stops a command cleanly on Ctrl-C or SIGTERM, whenever the signal arrives.

Some libraries turn KeyboardInterrupt into another error while they are imported, or swallow it in
a callback. So the signal is remembered here, and raised again until the command stops.
"""

import atexit
import os
import signal
import sys
import threading
import time
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_AGAIN_SECONDS = 0.05
#: A second signal, this long after the first, ends the process without cleaning up.
_PATIENCE_SECONDS = 10.0


class Interrupts:
    """Makes a batch system's SIGTERM save the chain and clean up, as Ctrl-C does."""

    def __init__(self) -> None:
        #: When the first signal came
        self.since: float | None = None
        self._process = os.getpid()
        self._before: dict[int, Any] = {}
        self._raising = False

    def install(self) -> None:
        """Take over the signals, except one that the parent process chose to ignore."""
        self._raising = True
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if handler not in (signal.SIG_IGN, None):
                self._before[number] = handler
                signal.signal(number, self._on_signal)

    def finish(self) -> None:
        """Stop raising interrupts, so that the final message can be printed."""
        self._raising = False
        if self.since is not None and hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_REAL, 0)

    def remove(self) -> None:
        """Restore the earlier handlers, and ignore the signals while Python exits."""
        for number, handler in self._before.items():
            atexit.register(signal.signal, number, signal.SIG_IGN)
            if self.since is None:
                signal.signal(number, handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if os.getpid() != self._process:
            # A worker that has only just been forked
            os._exit(130)
        if not self._raising:
            return
        if self.since is None:
            self.since = time.monotonic()
            sys.excepthook = _say_nothing
            sys.unraisablehook = _say_nothing
            # A pool's own thread fails if its workers are killed after their tasks were cancelled.
            threading.excepthook = _say_nothing
            if hasattr(signal, "setitimer"):
                signal.signal(signal.SIGALRM, self._on_signal)
                signal.setitimer(signal.ITIMER_REAL, _AGAIN_SECONDS, _AGAIN_SECONDS)
        elif number in _SIGNALS and time.monotonic() > self.since + _PATIENCE_SECONDS:
            os._exit(130)
        elif sys.exception() is not None:
            # An exception is being handled, and files may be being saved or removed.
            return
        if not _inside_numba(frame):
            raise KeyboardInterrupt


def _inside_numba(frame: FrameType | None) -> bool:
    """Return whether compiled code is asking Python for a type. An exception then crashes it."""
    while frame is not None and frame.f_code.co_name != "_numba_unpickle":
        frame = frame.f_back
    return frame is not None


def _say_nothing(*_: Any) -> None:
    pass
