"""Sites of a group: on loopback, or each in a network namespace of its own, where it can be cut off."""
import ctypes
import http.client
import json
import os
import subprocess
import time
from contextlib import contextmanager

import harness
from harness import Sandbox, until
from network import free_port
from web import receive

CLONE_NEWNET = 0x40000000


class Site(Sandbox):
    """A sandbox within another. Its HTTP port is on loopback."""

    def __init__(self, sandbox, name, host="127.0.0.1"):
        self.name, self.path, self._started = name, sandbox.path / name, sandbox._started
        self.path.mkdir()
        self.store, self.address, self.http = self.path / "sojourn.store", f"{host}:{free_port()}", free_port()
        self.options, self.process, self.token = [], None, None

    def words(self):
        return ["--site", self.address, "--http", f"127.0.0.1:{self.http}", *self.options]

    def up(self, *arguments):
        self.process = self.serve(*self.words(), *arguments)
        return self

    def down(self):
        assert self.kill(self.process), self.output("stderr")

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0, self.output("stderr")

    def connect(self, timeout):
        connection = http.client.HTTPConnection("127.0.0.1", self.http, timeout=timeout)
        connection.connect()
        return connection

    def request(self, method, path, body=None, timeout=harness.PATIENCE, **headers):
        """None if no answer comes."""
        try:
            connection = self.connect(timeout)
            connection.request(method, path, body, {"Authorization": f"Bearer {self.token}", **headers})
            return receive(connection)
        except (OSError, http.client.HTTPException):
            return None

    def call(self, path, *arguments, key=None, **options):
        return self.request("POST", f"/call/{path}", json.dumps(arguments), **options, **({"Idempotency-Key": key} if key else {}))

    def health(self, field):
        reply = self.request("GET", "/health", timeout=5)
        return reply and reply.value.get(field)

    def roll(self):
        return {site["address"]: site for site in self.report("sites")}


class Group:
    """The first site founds it, with these arguments."""

    def __init__(self, sites, *arguments):
        self.sites = [sites[0].up(*arguments)]
        self.token = sites[0].token = sites[0].run("token").stdout.strip()
        for site in sites[1:]:
            self.add(site)

    def add(self, site):
        site.token = self.token
        site.options += ["--join", self.sites[-1].address]
        self.sites.append(site.up())
        return site

    def others(self, site):
        return [other for other in self.sites if other is not site]

    def master(self, among=None):
        return until(lambda: next((site for site in among or self.sites if site.health("role") == "master"), None))

    def settle(self):
        """Returns the master, once all the others follow it."""
        def look():
            master = self.master()
            return all(site.health("state") == "following" for site in self.others(master)) and master
        return until(look)

    def insist(self, path, *arguments, key, among=None):
        """Goes round the sites until one has answered. Returns that one, and the value."""
        deadline = time.monotonic() + harness.PATIENCE
        while time.monotonic() < deadline:
            for site in among or self.sites:
                reply = site.call(path, *arguments, key=key, timeout=0.5)
                if reply and reply.status != 503:
                    assert reply.status == 200, reply
                    return site, reply.value
            time.sleep(0.02)
        raise AssertionError("no site answered\n" + "".join(f"{site.name}:\n{site.output('stderr')[-600:]}" for site in self.sites))


def on_loopback(sandbox, names):
    return [Site(sandbox, name) for name in names]


def ip(*words):
    subprocess.run(["ip", *map(str, words)], check=True)


def has_namespaces():
    return subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode == 0


class Host(Site):
    """A site in a namespace, which is joined to the others by a bridge."""

    def __init__(self, sandbox, name, number, prefix):
        super().__init__(sandbox, name, f"10.0.0.{number}")
        self.namespace, self.hub = prefix + name, prefix + "hub"
        self.launcher, self.options = ["ip", "netns", "exec", self.namespace], ["--insecure-site"]
        ip("netns", "add", self.namespace)
        ip("-n", self.hub, "link", "add", f"to{name}", "type", "veth", "peer", "name", "wire", "netns", self.namespace)
        ip("-n", self.namespace, "address", "add", f"10.0.0.{number}/24", "dev", "wire")
        for namespace, link in ((self.namespace, "lo"), (self.namespace, "wire"), (self.hub, f"to{name}")):
            ip("-n", namespace, "link", "set", link, "up")
        self.mend()

    def cut(self):
        """Packets are lost in silence, and its clients still reach it."""
        ip("-n", self.hub, "link", "set", f"to{self.name}", "nomaster")

    def mend(self):
        ip("-n", self.hub, "link", "set", f"to{self.name}", "master", "bridge0")

    def connect(self, timeout):
        """A socket stays in the namespace that its thread had when it was made."""
        enter = ctypes.CDLL(None, use_errno=True).setns
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.namespace}") as there:
            assert enter(there.fileno(), CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
            try:
                return super().connect(timeout)
            finally:
                assert enter(home.fileno(), CLONE_NEWNET) == 0


@contextmanager
def in_namespaces(sandbox, names):
    prefix = f"{sandbox.path.name}-"
    try:
        ip("netns", "add", prefix + "hub")
        ip("-n", prefix + "hub", "link", "add", "bridge0", "up", "type", "bridge")
        yield [Host(sandbox, name, number, prefix) for number, name in enumerate(names, 1)]
    finally:
        for name in ("hub", *names):
            subprocess.run(["ip", "netns", "delete", prefix + name], capture_output=True)


class Load:
    """Clients that add 1 to the counter, each call with a key of its own, and note who answered when."""

    def __init__(self, group, pool, clients, pause=0):
        self.group, self.answers, self.is_done, self.pause = group, [], False, pause
        self.clients = [pool.submit(self.work, number) for number in range(clients)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.is_done = True

    def work(self, number):
        order, count = list(self.group.sites), 0
        while not self.is_done:
            count += 1
            site, value = self.group.insist("counter/add", 1, key=f"{number}-{count}", among=order)
            self.answers.append((time.monotonic(), site, value, f"{number}-{count}"))
            order = [site, *self.group.others(site)]
            time.sleep(self.pause)

    def await_answers(self, count, unless=None):
        """Returns the time of the first new one that is from another site."""
        start = len(self.answers)
        def look():
            for client in self.clients:
                assert not client.done(), client.exception()
            fresh = [when for when, site, *_ in self.answers[start:] if site is not unless]
            return len(fresh) >= count and fresh[0]
        return until(look)

    def check(self):
        """No value came twice or was skipped, so no call was lost or doubled, and no two masters counted apart."""
        self.is_done = True
        for client in self.clients:
            client.result()
        assert sorted(value for _, _, value, _ in self.answers) == list(range(1, len(self.answers) + 1))
        assert self.group.insist("counter/value", key="total")[1] == len(self.answers)
        for _, _, value, key in self.answers[::len(self.answers) // 20 + 1]:
            assert self.group.insist("counter/add", 1, key=key)[1] == value


def kill_masters(group, load, count):
    """Returns how long each failover took."""
    outages = []
    for _ in range(count):
        master = group.settle()
        load.await_answers(20)
        began = time.monotonic()
        master.down()
        outages.append(load.await_answers(1, unless=master) - began)
        master.up()
    return outages


def cut_masters(group, load, count):
    """Likewise. From the first answer of another site on, the old master must refuse calls old and new."""
    outages = []
    for _ in range(count):
        master = group.settle()
        load.await_answers(20)
        began = time.monotonic()
        master.cut()
        outages.append(load.await_answers(1, unless=master) - began)
        for key in (load.answers[0][3], None):
            reply = master.call("counter/add", 1, key=key)
            assert reply is None or reply.status == 503, reply
        assert until(lambda: master.health("role")) == "standby"
        assert all(site is not master for when, site, *_ in load.answers if when > began + outages[-1])
        master.mend()
    return outages
