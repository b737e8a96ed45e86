"""A dictionary of five million entries under a cache of 64 MiB, beside one a tenth as large."""
import random
import statistics

import harness
from bench.measure import MIB, memory_of, seconds_between, show, timed
from web import Port

PROGRAM = """Table: class (Place) = (
  public
    live: sponsored op (cause: Exception|Nil) = {
      entries = Dictionary[Integer, Integer]();
      Console.print("start");
      for key: Integer to %d { entries[key * 7919] = key };
      Console.print("filled");
      *.wait(864000)
    };
    bump: op (key: Integer) Integer = { entries[key * 7919] = entries[key * 7919] + 1 };
  property entries: Dictionary[Integer, Integer]);
Engine.publish("table", Table())"""


def examine(count):
    with harness.Sandbox() as sandbox:
        port = Port(sandbox, PROGRAM % count, "--cache", "64M")
        harness.until(lambda: "filled" in sandbox.output())
        figures = {"fill": 1e6 * seconds_between(*sandbox.report("logs")) / count, "peak": memory_of(port.process, "VmHWM") / MIB}
        logged, times = [], []
        for key in random.sample(range(1, count), 200):
            before = port.metric("redo_bytes_total")
            times.append(1000 * timed(lambda: logged.append(port.call("table/bump", key).value)))
            assert logged.pop() == key + 1
            logged.append((port.metric("redo_bytes_total") - before) / 1024)
        return {**figures, "update": statistics.median(times), "logged": statistics.mean(logged), "most": max(logged)}


def measure():
    tenth, full = examine(500000), examine(5000000)
    show("5,000,000 entries: adding one", full["fill"], "µs", "among 500,000", tenth["fill"], most=1.18)
    show("  peak memory", full["peak"], "MiB", "among 500,000", tenth["peak"], most=11.8)
    show("  an update by HTTP", full["update"], "ms", "among 500,000", tenth["update"], most=1.5)
    show("  log for an update", full["logged"], "KiB", "16 KiB", 16, most=1, note=f"the most was {full['most']:.1f}")
