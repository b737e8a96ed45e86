"""A million sleeping agents, beside a tenth as many, ten, and none."""
import random
import statistics

import harness
from bench.measure import MIB, memory_of, seconds_between, show, sync_rate, timed
from web import Port

PROGRAM = """Sleeper: class (Agent) = (
  public
    initialize: op (number: Integer) = { ^() };
    live: sponsored op (cause: Exception|Nil) = { *.wait(864000) };
  property number: Integer);
Console.print("start");
for number: Integer to %d { Sleeper(number) };
*.wait(0);
Console.print("made")"""

# Each of these wakes an agent that has not been in memory since the restart.
WAKEABLE = """Sleeper: class (Agent, EventProcess) = (
  public
    initialize: op () = { ^(); count = 0 };
    wake: op () = { *.signalEvent(Ring(), 'responder) };
    live: sponsored op (cause: Exception|Nil) = { *.enableEvents(Ring()); loop { *.getEvent(864000, nil); count = count + 1 } };
  property count: Integer);
Ring: class (Event) = ();
for number: Integer to 10 { Engine.publish(number.asString(), Sleeper()) }"""


def restart_time(port):
    """From the start of the command, after kill -9, to the answer to a call."""
    port.sandbox.kill(port.process)
    began = timed(lambda: (setattr(port, "process", port.sandbox.start("serve", *port.options)), port.insist("counter/add", 1, pause=0.001)))
    return 1000 * began


def examine(count):
    with harness.Sandbox() as sandbox:
        sandbox.run("run", harness.EXAMPLES / "counter.tele")
        port = Port(sandbox)
        sandbox.run("run", "--detach", sandbox.write("wakeable.tele", WAKEABLE))
        figures = {"disk": sync_rate(sandbox.path)}
        sandbox.run("run", "--detach", sandbox.write("sleepers.tele", PROGRAM % count))
        harness.until(lambda: "made" in sandbox.output())
        figures["peak"] = memory_of(port.process, "VmHWM") / MIB
        figures["rate"] = count / max(seconds_between(*sandbox.report("logs")), 1e-3)
        figures["restart"] = restart_time(port)
        wakings = []
        for _ in range(5):
            port.restart()
            port.call("counter/add", 1)
            wakings += [1000 * timed(lambda: port.call(f"{number}/wake")) for number in random.sample(range(1, 11), 10)]
        figures["waking"], figures["resident"] = statistics.median(wakings), memory_of(port.process) / MIB
        assert port.metric("processes") == count + 12
        port.stop()
        figures["bytes"] = sum(path.stat().st_blocks * 512 for path in sandbox.store.iterdir()) / max(count, 1)
        return figures


def measure():
    none, tenth, full = (examine(count) for count in (0, 100000, 1000000))
    show("a million sleepers: made", full["rate"], "/s", "50,000 or 6 F", min(50000, 6 * full["disk"]), least=1)
    show("  the same", full["rate"], "/s", "among 100,000", tenth["rate"], least=0.83)
    show("  peak memory meanwhile", full["peak"], "MiB", "among 100,000", tenth["peak"], most=12)
    show("  disk for each", full["bytes"], "B", "1 KiB", 1024, most=1)
    show("  resident after a restart", full["resident"], "MiB", "64 MiB", 64, most=1)
    show("  restart after kill -9", full["restart"], "ms", "with none", none["restart"], most=10)
    show("  waking one", full["waking"], "ms", "among ten", none["waking"], most=1.5)
