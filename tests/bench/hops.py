"""Agents that go back and forth between two engines on loopback, beside the disk."""
import harness
from bench.measure import median_pair, seconds_between, show, sync_rate
from network import engines

PROGRAM = """Hopper: class (Agent) = (public
  live: sponsored op (cause: Exception|Nil) = {
    home: = Engine.address; away: = Engine.peer("b");
    repeat %d { *.go(Ticket(nil, away.copy())); *.go(Ticket(nil, home.copy())) };
    Console.print("done")
  });
Console.print("start");
repeat %d { Hopper() }"""


def compare(agents, rounds):
    with harness.Sandbox() as sandbox:
        a, b = (engine.up() for engine in engines(sandbox, "ab"))
        before = sync_rate(sandbox.path)
        a.submit(PROGRAM % (rounds, agents))
        harness.until(lambda: a.output().count("done") == agents)
        lines = a.report("logs")
        hops = 2 * agents * rounds / seconds_between(lines[0], lines[-1])
        rate = (before + sync_rate(sandbox.path)) / 2
        return hops, rate


def measure():
    for agents, rounds, least in ((1, 1500, 0.15), (64, 200, 1.0)):
        hops, disk = median_pair(lambda: compare(agents, rounds))
        show(f"hops, {agents} agent{'s' * (agents > 1)}", hops, "/s", "F", disk, least=least)
