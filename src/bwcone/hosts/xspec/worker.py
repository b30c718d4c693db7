"""The Python process behind `bridge.c`.

It is started with the host's process, the protocol and the models that the folder was exported
with. Protocol 2 runs over the socket on standard input, in the machine's own byte order:

    models:  name:parameter,parameter,...;name:...
    request: int64 n, int64 the model's place in that list, its parameters, n + 1 edges
    reply:   int64 m, n fluxes, m bytes of message

The worker starts with a greeting: a reply without fluxes. A message in it means that it refuses.
Protocol 1 has only `bwcone`: it lists its parameters alone, and a request has no place.
Exported folders outlive upgrades, so this module's name and both protocols must keep working.
"""

import logging
import os
import select
import socket
import struct
import sys
import threading
import time
from typing import NamedTuple

import numpy as np

from bwcone.arrays import Floats
from bwcone.hosts.tolerant import logger, xspec_flux
from bwcone.models import BWCONE, MODELS, Model
from bwcone.version import __version__

PROTOCOL = 2
_NUMBER = struct.Struct("=q")
_NO_FLUX = np.empty(0)
#: The most seconds spent on compiling before the greeting, for which the bridge waits 30 s
_WARMING = 20
#: The seconds for which the worker stays awake after a reply
_AWAKE = 1e-4


class _Exported(NamedTuple):
    """A model as a folder knows it, which may lack parameters that were added since."""

    model: Model
    given: int
    later: list[float]


def _exported(protocol: str, listed: str) -> list[_Exported] | None:
    """Return the folder's models, or None if this release cannot serve them."""
    if protocol not in ("1", "2"):
        return None
    found = []
    for entry in (f"{BWCONE.name}:{listed}" if protocol == "1" else listed).split(";"):
        name, _, parameters = entry.partition(":")
        model = MODELS.get(name)
        names = tuple(parameters.split(","))
        if model is None or names != model.names[: len(names)]:
            return None
        later = [info.default for info in model.parameters[len(names) :]]
        found.append(_Exported(model, len(names), later))
    return found


class _Messages(logging.Handler):
    """Keeps messages for the next reply, so that they appear in XSPEC's own output."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += record.getMessage() + "\n"


class _Host:
    """The connection to XSPEC, which ends this process when XSPEC is gone."""

    def __init__(self, process_id: int) -> None:
        self._process_id = process_id
        self._socket = socket.socket(fileno=0)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", 0, 500000))
        self._buffer = bytearray(1 << 16)
        self._have = 0

    def _receive(self, size: int) -> None:
        """Wait until the first `size` bytes of the request are in the buffer."""
        if size > len(self._buffer):
            self._buffer = self._buffer + bytes(size - len(self._buffer))
        while self._have < size:
            try:
                got = self._socket.recv_into(memoryview(self._buffer)[self._have :])
            except BlockingIOError:
                # XSPEC's forked children may hold the socket open after it has died.
                if os.getppid() == self._process_id:
                    continue
                got = 0
            if not got:
                raise SystemExit
            self._have += got

    def _stay_awake(self) -> None:
        """Wait briefly without sleeping. In a fit, XSPEC often asks sooner than a core wakes."""
        until = time.monotonic() + _AWAKE
        while not select.select([self._socket], [], [], 0)[0] and time.monotonic() < until:
            os.sched_yield()

    def request(self, models: list[_Exported], placed: bool) -> tuple[Model, list[float], Floats]:
        """Return the next request's model, values and edges."""
        self._have = 0
        self._stay_awake()
        head = _NUMBER.size * (2 if placed else 1)
        self._receive(head)
        (bins,) = _NUMBER.unpack_from(self._buffer)
        (place,) = _NUMBER.unpack_from(self._buffer, _NUMBER.size) if placed else (0,)
        model, given, later = models[place]
        self._receive(head + 8 * (given + bins + 1))
        numbers = np.frombuffer(self._buffer, np.float64, given + bins + 1, head)
        return model, numbers[:given].tolist() + later, numbers[given:]

    def reply(self, flux: Floats, message: str) -> None:
        text = message.encode()
        self._socket.sendall(b"".join((_NUMBER.pack(len(text)), flux.data, text)))


def warm_up() -> None:
    """Compute one spectrum, so that whatever needs compiling is compiled."""
    xspec_flux(BWCONE, [info.default for info in BWCONE.parameters], [1.0, 2.0])


def main(host_id: str, protocol: str, listed: str) -> None:
    """Serve the XSPEC process `host_id` until it ends."""
    # Holding XSPEC's other pipes and sockets open would keep their readers waiting.
    os.closerange(3, 4096)
    host = _Host(int(host_id))
    models = _exported(protocol, listed)
    if models is None:
        host.reply(_NO_FLUX, f"its bwcone {__version__} does not match this exported folder")
        return
    messages = _Messages()
    logger.addHandler(messages)
    warming = threading.Thread(target=warm_up, daemon=True)
    warming.start()
    if protocol == "1":
        # A protocol 1 bridge also waits only 30 s for its first request, so split the wait.
        warming.join(_WARMING)
    host.reply(_NO_FLUX, "")
    warming.join()
    while True:
        flux = xspec_flux(*host.request(models, placed=protocol != "1"))
        host.reply(np.ascontiguousarray(flux), messages.text)
        messages.text = ""


if __name__ == "__main__":
    main(*sys.argv[1:])
