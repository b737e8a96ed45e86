"""Agents that count, with an Engine.sync at each step, beside SQLite."""
import subprocess

import harness
from bench.measure import median_pair, seconds_between, show

PROGRAM = """Stepper: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = {
    count = 0;
    repeat %d { count = count + 1; Engine.sync() };
    Console.print(count)
  };
  property count: Integer);
Console.print("start");
repeat %d { Stepper() }"""


def step_rate(sandbox, agents, steps):
    lines = sandbox.report("logs")
    assert [line["text"] for line in lines[1:]] == [str(steps)] * agents
    return agents * steps / seconds_between(lines[0], lines[-1])


def compare(agents, steps):
    with harness.Sandbox() as sandbox:
        theirs = float(subprocess.check_output([harness.BUILD / "tests/bench/sqlite", sandbox.path / "db", str(agents), str(steps)]))
        sandbox.run("run", sandbox.write("steps.tele", PROGRAM % (steps, agents)))
        return step_rate(sandbox, agents, steps), theirs


def measure():
    ours, theirs = median_pair(lambda: compare(1, 10000))
    show("durable steps, 1 agent", ours, "/s", "SQLite", theirs, least=0.9)
    few, theirs = median_pair(lambda: compare(64, 2000))
    show("durable steps, 64 agents", few, "/s", "SQLite, shared", theirs, least=1.5)
    with harness.Sandbox() as sandbox:
        sandbox.run("run", sandbox.write("steps.tele", PROGRAM % (200, 640)))
        show("durable steps, 640 agents", step_rate(sandbox, 640, 200), "/s", "64 agents", few, least=0.64)
