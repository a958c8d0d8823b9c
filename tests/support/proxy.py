"""A loopback proxy that can be cut, slowed, or made to hang without closing anything."""

import socket
import threading
import time
from contextlib import contextmanager, suppress


class Proxy:
    def __init__(self, target=None):
        """`target` is "host:port", or the path of a Unix socket."""
        self.target = target
        self.bytes_per_second = None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._sockets, self._frozen = set(), set()
        self._mode = "open"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._drop({self._listener, *self._sockets})

    @contextmanager
    def cut(self):
        self._mode = "cut"
        self._drop(self._sockets.copy())
        yield
        self._mode = "open"

    @contextmanager
    def hung(self):
        """Connections from before or during the hang stay silent for good, as after a failover."""
        self._mode = "hung"
        self._frozen |= self._sockets
        yield
        self._mode = "open"

    def _drop(self, sockets):
        for end in sockets:
            self._sockets.discard(end)
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._sockets.add(client)
                if self._mode == "cut":
                    self._drop([client])
                elif self._mode == "open":
                    self._join(client)

    def _join(self, client):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        is_file = str(self.target).startswith("/")
        server = socket.socket(socket.AF_UNIX if is_file else socket.AF_INET)
        self._sockets.add(server)
        try:
            server.connect(
                str(self.target) if is_file else ("127.0.0.1", int(self.target.split(":")[1]))
            )
        except OSError:
            self._drop([client, server])
            return
        for ends in ((client, server), (server, client)):
            threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**13 if self.bytes_per_second else 2**18):
                if self.bytes_per_second:
                    time.sleep(len(data) / self.bytes_per_second)
                if source not in self._frozen:
                    sink.sendall(data)
        self._drop([source, sink])
