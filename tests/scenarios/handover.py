"""Exactly one agent lives on, whatever crashes or is cut off; and what operators do about peers and doubt.

SOJOURN_ROUNDS sets how many round trips each agent makes under kills and under power cuts."""
import os
import random
import shutil
import time

from harness import PATIENCE, freeze, scaled, sojourn, until
from network import Engine, Link, engines
from powercut.simulator import Recording

AGENTS, ROUNDS = 20, int(os.environ.get("SOJOURN_ROUNDS", scaled(100)))
SHUTTLES = f"""Shuttle: class (Agent) = (public
    initialize: op (number: Integer) = {{ ^() }};
    live: sponsored op (cause: Exception|Nil) = {{
      home: = Engine.address; away: = Engine.peer("b");
      for round: Integer to {ROUNDS} {{
        *.go(Ticket(nil, away.copy())); Console.print(number, " ", round); *.wait(0.004 * Random.real());
        *.go(Ticket(nil, home.copy())); Console.print(number, " ", round); *.wait(0.004 * Random.real())
      }};
      if *.isPossibleDuplicate {{ Console.print("duplicate") }}
    }};
  property number: Integer);
for number: Integer to {AGENTS} {{ Shuttle(number) }}"""
LAST = f" {ROUNDS}"


def assert_exactly_once(lines):
    assert len(lines) == AGENTS * ROUNDS
    for number in range(1, AGENTS + 1):
        assert [line for line in lines if line.startswith(f"{number} ")] == [f"{number} {each}" for each in range(1, ROUNDS + 1)]


def test_round_trips_through_kills_and_cuts(sandbox):
    chance = random.Random()
    a, b = engines(sandbox, "ab")
    with Link(b.port) as outward, Link(a.port) as homeward:
        a.befriend(b, port=outward.port)
        b.befriend(a, port=homeward.port)
        a.up().submit(SHUTTLES)
        b.up()
        faults = 0
        while sum(line.endswith(LAST) for line in set(a.output().splitlines())) < AGENTS:
            printed = len(a.output())
            until(lambda: len(a.output()) > printed + chance.randrange(scaled(400)) or a.output().count(LAST + "\n") >= AGENTS)
            victims = chance.choice([[a], [b], [a, b], [], []])
            for engine in victims:
                engine.down()
            for link in (outward, homeward) if not victims else ():
                link.drops_answers = True
                time.sleep(0.005 * chance.random())
                link.cut()
                link.drops_answers = False
            for engine in victims:
                engine.up()
            faults += 1
        until(lambda: not a.agents() and not b.agents())
    assert faults >= 5
    for engine in (a, b):
        assert_exactly_once(engine.logs())
        engine.check()


class FailingEngine:
    """Loses power after some arrivals, or at a random write soon after it starts, and starts again from what its disk could then hold."""

    def __init__(self, engine, chance):
        self.engine, self.chance, self.cuts, self.image, self.printed = engine, chance, 0, engine.path, set()
        self.start()

    def start(self):
        self.recording = Recording(self.engine.path.parent / f"{self.engine.name}-{self.cuts}", self.image)
        self.quota = self.chance.randrange(1, scaled(400))
        fault = {"kill": self.chance.randrange(1, 300)} if self.chance.random() < 0.2 else {}
        self.process = self.recording.start("serve", "--listen", f"127.0.0.1:{self.engine.port}", **fault)
        self.engine._started.append(self.process)

    def lines(self):
        return self.printed | set(self.recording.output().split("\n")[:-1])

    def cut(self):
        self.process.kill()
        assert self.process.wait() == -9, self.process.stderr.read()
        self.process.stderr.close()
        self.printed, self.cuts = self.lines(), self.cuts + 1
        [(self.image, _)] = self.recording.images(self.chance, 1)

    def tend(self):
        if self.process.poll() is not None or self.recording.output().count("\n") >= self.quota:
            self.cut()
            earlier = self.recording.path
            self.start()
            shutil.rmtree(earlier)


def test_round_trips_through_power_cuts(sandbox):
    chance = random.Random()
    a, b = engines(sandbox, "ab")
    a.submit(SHUTTLES)
    failing = [FailingEngine(engine, chance) for engine in (a, b)]
    deadline = time.monotonic() + 3 * PATIENCE
    while sum(line.endswith(LAST) for line in failing[0].lines()) < AGENTS:
        assert time.monotonic() < deadline
        for each in failing:
            each.tend()
        time.sleep(0.01)
    for each in failing:
        each.cut()
        assert each.cuts >= 2
        sojourn("verify", cwd=each.image)
        assert_exactly_once(sojourn("logs", cwd=each.image).stdout.splitlines())
    if "SOJOURN_ROUNDS" in os.environ:
        print(f"power cuts: {[each.cuts for each in failing]}")


WANDERER = """try { *.go(Ticket(nil, Engine.peer("b"), nil, %s)); Console.print("arrived"); *.wait(1000) }
  catch e: TripException { Console.print(e.class, " ", *.isPossibleDuplicate, ": ", e.message) }"""


def in_doubt(sandbox, wait):
    """The agent has arrived, and its origin has not been told."""
    a, b = engines(sandbox, "ab")
    link = Link(b.port)
    a.befriend(b, port=link.port)
    b.run("peer", "add", "a", "none", a.id)
    b.up()
    a.up().submit(WANDERER % wait)
    b.await_lines(1)
    until(lambda: not a.agents())
    a.submit(WANDERER % wait)
    b.await_lines(2)
    until(lambda: not a.agents())
    link.drops_answers = True
    a.submit(WANDERER % wait)
    assert b.await_lines(3) == ["arrived"] * 3
    b.down()
    link.drops_answers = False
    return a, b, link


def test_a_ticket_does_not_expire_while_the_peer_may_have_the_agent(sandbox):
    a, b, link = in_doubt(sandbox, 2)
    with link:
        until(lambda: a.agents()[0]["trip"] == "recalled")
        a.down()
        assert (a.agents()[0]["state"], a.agents()[0]["peer"]) == ("in doubt", "b") and a.logs() == []
        assert "in doubt, waiting to go to the peer b (recalled)" in a.run("recover").stdout
        assert "is in doubt" in a.run("peer", "remove", "b", status=1).stderr
        b.up()
        a.run("run")
    assert a.agents() == [] and a.logs() == [] and len(b.agents()) == 3
    a.check()


def test_a_ticket_expires_once_the_peer_is_known_not_to_have_the_agent(sandbox):
    a, b = engines(sandbox, "ab")
    a.up().submit(WANDERER % 0.1)
    assert a.await_lines(1) == ["TicketExpired false: the next engine could not be reached before the ticket's maximumWait was over"]
    assert "Connection refused" in a.output("stderr")
    b.up()
    a.submit(WANDERER % "nil")
    b.await_lines(1)
    freeze(b.process)
    a.submit(WANDERER % 0.1)
    until(lambda: [each["trip"] for each in a.agents()] == ["recalled"])
    b.down()
    b.up()
    assert a.await_lines(2)[1].startswith("TicketExpired false: no place agreed") and len(b.agents()) == 1


def test_settling_by_force(sandbox):
    a, b, link = in_doubt(sandbox, "nil")
    with link:
        a.down()
        shutil.copytree(a.store, a.path / "other", ignore=shutil.ignore_patterns("control"))
        assert "ends here" in a.run("settle", "--store", "other", "Main", "gone").stdout and a.states("--store", "other") == {"EnginePlace": "idle"}
        a.run("settle", "Main", "maybe", status=2)
        assert "is on no trip" in a.run("settle", "EnginePlace", "stay", status=1).stderr
        assert a.report("settle", "Main", "stay")["isPossibleDuplicate"]
        assert a.run("run").stdout == "DestinationUnavailable true: an operator called the trip off\n"
        b.up()
        a.up()
        until(lambda: a.report("peer", "list")[0]["inDoubt"] == 0)
    assert len(b.agents()) == 3
    a.check()


def test_a_restored_origin_and_a_fork_do_not_send_an_agent_again(sandbox):
    a, b, link = in_doubt(sandbox, "nil")
    with link:
        a.run("backup", "copy")
        a.run("replay", "--into", "fork")
        assert a.report("peer", "list", "--store", "fork")[0]["state"] == "held"
        b.up()
        until(lambda: not a.agents())
        until(lambda: not inbox_of(b))
        a.down()
        a.up("--store", "copy")
        until(lambda: a.report("ps", "--store", "copy")[-1].get("trip") == "forgotten by the peer")
        a.run("run", "--store", "copy", "--again", "--detach", a.write("new.tele", WANDERER % "nil"))
        assert b.await_lines(4) == ["arrived"] * 4


def inbox_of(engine):
    records = {each["id"]: each for each in engine.dump() if each["type"] == "object"}
    [peer] = [each for each in records.values() if each["class"] == "_Peer"]
    return records[peer["properties"]["inbox"]["link"]]["items"]


def test_removing_a_peer_and_killing_a_traveller(sandbox):
    a, b = engines(sandbox, "ab")
    a.up().submit(WANDERER % "nil")
    a.submit(WANDERER % "nil")
    first, _ = until(lambda: [each["trip"] for each in a.agents() if "trip" in each] == ["unsent"] * 2 and a.agents())
    assert "has not been sent" in a.run("settle", first["id"], "gone", status=1).stderr
    a.run("kill", first["id"])
    assert a.report("peer", "list")[0]["unsent"] == 1
    a.run("peer", "remove", "b")
    assert a.await_lines(1) == ["DestinationUnavailable false: an operator removed the peer"] and a.report("peer", "list") == []
    a.check()


def test_strangers_and_impostors_get_nowhere(sandbox):
    a, b, c = (Engine(sandbox, name) for name in "abc")
    a.befriend(b)
    b.up()
    assert "'sojourn peer add' is needed on both" in a.run("run", a.write("go.tele", WANDERER % "nil")).stdout
    until(lambda: f"from the engine {a.id}, which is no peer" in b.output("stderr"))
    c.befriend(a)
    a.befriend(b, port=c.up().port)
    assert a.run("run", "--again", "go.tele").stdout == "DestinationUnavailable false: no connection with the peer 'b': the engine at its address has another id\n"
    b.befriend(a)
    a.run("peer", "add", "b", f"127.0.0.1:1,localhost:{b.port}", b.id)
    a.run("run", "--again", "go.tele")
    assert b.await_lines(1) == ["arrived"] and c.logs() == []


def test_peer_commands(sandbox):
    a, b = Engine(sandbox, "a"), Engine(sandbox, "b")
    assert a.report("id") == {"id": a.id} and len(a.id) == 64 and a.id != b.id
    a.run("load", "--store", "copy", stdin=a.run("dump").stdout)
    assert a.run("id", "--store", "copy").stdout == a.id + "\n" and "secret" not in a.run("show", 1).stdout
    for status, text, *words in [
            (2, "takes NAME HOST:PORT ID", "add", "b"), (2, "must be add, list or remove", "drop"), (2, "a peer's name", "add", "b c", "h:1", b.id),
            (2, "must be HOST:PORT", "add", "b", "host", b.id), (2, "its port", "add", "b", "h:65536", b.id), (2, "its host", "add", "b", "::1:7", b.id),
            (2, "64 hexadecimal", "add", "b", "h:1", b.id[1:]), (1, "this engine's own", "add", "b", "h:1", a.id),
            (2, "a permit has no 'size'", "add", "b", "h:1", b.id, "--permit", "size=1"), (2, "true or false", "add", "b", "h:1", b.id, "--permit", "canGo"),
            (2, "from -20 to 20", "add", "b", "h:1", b.id, "--permit", "priority=21"), (2, "is neither", "add", "b", "h:1", b.id, "--trust", "z"),
            (1, "there is no peer", "remove", "b"), (0, "", "add", "b", "[::1]:7", b.id.upper(), "--permit", "basic,age=9", "--trust", a.id),
            (1, "already the peer 'b'", "add", "c", "h:1", b.id), (1, "has another id", "add", "b", "h:1", "0" * 64)]:
        assert text in a.run("peer", *words, status=status).stderr
    assert a.run("peer", "list").stdout == (f"b [::1]:7 {b.id}\n  state   disconnected\n  trips   0 unsent, 0 in doubt\n"
                                            f"  permit  basic,age=9\n  trust   {a.id}\n")
    assert "must be HOST:PORT" in a.run("serve", "--listen", "7001", status=2).stderr
    assert "Address already in use" in a.run("serve", "--listen", f"127.0.0.1:{b.up().port}", status=1).stderr
