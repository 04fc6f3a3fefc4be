"""A TCP relay on loopback that can go silent, as a lost network does."""

import contextlib
import math
import socket
import threading


class Relay:
    """Passes on the first `allowance` bytes of each caller, and then drops what it sends."""

    def __init__(self, port, allowance=math.inf):
        self._port, self._allowance = port, allowance
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self.address = f"127.0.0.1:{self._sockets[0].getsockname()[1]}"
        self.silent = False  # in both directions
        self.connections = 0
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                caller, server = self._sockets[0].accept()[0], socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [caller, server]
                self.connections += 1
                for way in ((caller, server, self._allowance), (server, caller, math.inf)):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    def _carry(self, source, target, allowance):
        with contextlib.suppress(OSError):
            while piece := source.recv(2**16):
                allowance -= len(piece)
                if allowance >= 0 and not self.silent:
                    target.sendall(piece)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
