"""The Python process behind `bridge.c`.

Protocol 1 runs over the socket on standard input, in the machine's own byte order:

    request: int64 n, the parameters, n + 1 edges
    reply:   int64 m, n fluxes, m bytes of message

The worker first answers a request of no bins that it was never sent; a message there is a refusal.
Exported folders outlive upgrades, so this module's name and protocol 1 must keep working.
"""

import logging
import os
import socket
import struct
import sys

import numpy as np

from bwcone.hosts.tolerant import logger, xspec_flux
from bwcone.parameters import NAMES, Parameters
from bwcone.version import __version__

PROTOCOL = 1
_COUNT = struct.Struct("=q")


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

    def request(self, parameters: int) -> np.ndarray:
        """Return the next request's parameters and edges."""
        have, want = 0, _COUNT.size
        while have < want:
            try:
                got = self._socket.recv_into(memoryview(self._buffer)[have:])
            except BlockingIOError:
                # XSPEC's forked children may hold the socket open after it has died.
                if os.getppid() == self._process_id:
                    continue
                got = 0
            if not got:
                raise SystemExit
            have += got
            if have >= _COUNT.size:
                want = 8 * (2 + parameters + _COUNT.unpack_from(self._buffer)[0])
                if want > len(self._buffer):
                    self._buffer = self._buffer + bytes(want - len(self._buffer))
        return np.frombuffer(self._buffer, np.float64, want // 8 - 1, 8)

    def reply(self, flux: bytes, message: str) -> None:
        text = message.encode()
        self._socket.sendall(_COUNT.pack(len(text)) + flux + text)


def main(host_id: str, protocol: str, names: str) -> None:
    """Serve the XSPEC process `host_id` until it ends."""
    # Holding XSPEC's other pipes and sockets open would keep their readers waiting.
    os.closerange(3, 4096)
    host, given = _Host(int(host_id)), tuple(names.split(","))
    if protocol != str(PROTOCOL) or given != NAMES[: len(given)]:
        host.reply(b"", f"its bwcone {__version__} does not match this exported folder")
        return
    host.reply(b"", "")
    messages = _Messages()
    logger.addHandler(messages)
    later = list(Parameters().as_tuple()[len(given) :])
    while True:
        numbers = host.request(len(given))
        flux = xspec_flux(numbers[: len(given)].tolist() + later, numbers[len(given) :])
        host.reply(flux.tobytes(), messages.text)
        messages.text = ""


if __name__ == "__main__":
    main(*sys.argv[1:])
