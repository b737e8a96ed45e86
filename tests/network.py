"""Engines that are peers on loopback, and a link between them that can be cut."""
import os
import random
import selectors
import socket
import threading

from harness import Sandbox, until

_ports = set()


def free_port():
    """Below the range from which the kernel picks, so that no connection takes it while its engine is down."""
    while True:
        port = random.SystemRandom().randrange(15000, 32000)
        with socket.socket() as probe:
            if port not in _ports and probe.connect_ex(("127.0.0.1", port)) != 0:
                _ports.add(port)
                return port


class Engine(Sandbox):
    """A sandbox within another, with a store and a port of its own."""

    def __init__(self, sandbox, name):
        self.name, self.path, self._started = name, sandbox.path / name, sandbox._started
        self.path.mkdir()
        self.store, self.port, self.process = self.path / "sojourn.store", free_port(), None
        self.id = self.run("id").stdout.strip()

    def befriend(self, other, *options, port=None):
        self.run("peer", "add", other.name, f"127.0.0.1:{port or other.port}", other.id, *options)

    def up(self, *arguments, **variables):
        self.process = self.serve("--listen", f"127.0.0.1:{self.port}", *arguments, **variables)
        return self

    def down(self):
        self.kill(self.process)

    def submit(self, text, *arguments):
        self.run("run", "--again", "--detach", self.write(f"program{len(os.listdir(self.path))}.tele", text), *arguments)

    def await_lines(self, count):
        """Returns the printed lines once there are this many. An uncaught exception fails the test."""
        def look():
            entries = self.report("logs")
            assert all(entry["kind"] == "printed" for entry in entries), entries[-3:]
            return len(entries) >= count and [entry["text"] for entry in entries]
        return until(look)

    def agents(self):
        return [process for process in self.report("ps") if process["kind"] == "agent"]

    def check(self):
        self.run("verify")
        self.run("replay")


def engines(sandbox, names, *options):
    """Makes an engine for each letter, each a peer of all the others."""
    made = [Engine(sandbox, name) for name in names]
    for engine in made:
        for other in made:
            if other is not engine:
                engine.befriend(other, *options)
    return made


class Link:
    """Forwards connections to a port, and counts what it carries towards it."""

    def __init__(self, target):
        self.target, self.port, self.carried = target, free_port(), 0
        self.drops_answers = self._must_cut = self._is_closed = False
        self._selector = selectors.DefaultSelector()
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._forward, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_closed = True
        self._thread.join()
        self._listener.close()

    def cut(self):
        """Ends all connections, and loses what is on its way."""
        self._must_cut = True
        until(lambda: not self._must_cut)

    def _drop(self, *ends):
        for end in ends:
            if end.fileno() >= 0:
                self._selector.unregister(end)
                end.close()

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", self.target))
        except OSError:
            near.close()
            return
        for end, other in ((near, far), (far, near)):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._selector.register(end, selectors.EVENT_READ, (other, end is near))

    def _carry(self, end, other, is_outward):
        try:
            data = end.recv(1 << 16)
            if is_outward or not self.drops_answers:
                other.sendall(data)
        except OSError:
            data = b""
        self.carried += len(data) * is_outward
        if not data:
            self._drop(end, other)

    def _forward(self):
        while True:
            if self._must_cut or self._is_closed:
                self._drop(*[key.fileobj for key in self._selector.get_map().values() if key.data])
                self._must_cut = False
            if self._is_closed:
                return
            for key, _ in self._selector.select(0.01):
                self._carry(key.fileobj, *key.data) if key.data else self._accept()
