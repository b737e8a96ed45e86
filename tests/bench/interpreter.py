"""The programs in programs/, each with a durable store, beside their twins in Lua; and starting up."""
import statistics
import subprocess
from pathlib import Path

import harness
from bench.measure import show, timed

PROGRAMS = Path(__file__).resolve().parent / "programs"


def best_times(sandbox, commands, runs):
    """They take turns, and must all print the same."""
    outputs, times = set(), []
    for _ in range(runs):
        times.append([timed(lambda: outputs.add(subprocess.check_output(command, cwd=sandbox.path))) for command in commands])
    assert len(outputs) == 1, outputs
    return [1000 * min(each) for each in zip(*times)]


def times_of(sandbox, program):
    twin = program.with_suffix(".lua")
    return best_times(sandbox, [[harness.BUILD / "sojourn", "run", "--again", program], ["lua5.4", twin], ["luajit", "-joff", twin]], 5)


def measure():
    """The time that each takes for a one-line program is taken off."""
    results = []
    for program in sorted(PROGRAMS.glob("*.tele")):
        with harness.Sandbox() as sandbox:
            sandbox.write("one.lua", "print(1)")
            starts = times_of(sandbox, sandbox.path / sandbox.write("one.tele", "Console.print(1)"))
            ours, lua, jit = (time - start for time, start in zip(times_of(sandbox, program), starts))
        show(program.stem, ours, "ms", "Lua 5.4", lua, most=1.5, note=f"{ours / jit:.2f} of luajit -joff")
        results.append((ours, lua, jit))
    ours, lua, jit = map(statistics.geometric_mean, zip(*results))
    show("geometric mean", ours, "ms", "Lua 5.4", lua, most=1.0, note=f"{ours / jit:.2f} of luajit -joff")
    with harness.Sandbox() as sandbox:
        ours, lua = best_times(sandbox, [[harness.BUILD / "sojourn", "run", "--temp", sandbox.write("one.tele", "Console.print(1)")], ["lua5.4", "-e", "print(1)"]], 20)
    show("a one-line program", ours, "ms", "Lua 5.4", lua, most=50)
