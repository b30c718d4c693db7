"""Ctrl-C and SIGTERM, at whatever moment they come.

Libraries turn an interrupt into other errors while they are imported, and lose it in callbacks.
So it is remembered here, and raised again until it gets through.
"""

import atexit
import os
import signal
import sys
import time
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_AGAIN_SECONDS = 0.05
#: A further signal, this long after the first, no longer waits for the clearing up.
_PATIENCE_SECONDS = 10.0


class Interrupts:
    """Makes a batch system's SIGTERM save the chain and clear up, as Ctrl-C does."""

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
            if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                self._before[number] = handler
                signal.signal(number, self._on_signal)

    def finish(self) -> None:
        """Let nothing disturb the last message."""
        self._raising = False
        if self.since is not None and hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_REAL, 0)

    def remove(self) -> None:
        """Give the signals back, except while Python exits."""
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
            sys.excepthook = sys.unraisablehook = _say_nothing
            if hasattr(signal, "setitimer"):
                signal.signal(signal.SIGALRM, self._on_signal)
                signal.setitimer(signal.ITIMER_REAL, _AGAIN_SECONDS, _AGAIN_SECONDS)
        elif number in _SIGNALS and time.monotonic() > self.since + _PATIENCE_SECONDS:
            os._exit(130)
        elif sys.exception() is not None:
            # An interrupt is on its way out, and files are being saved or removed.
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
