"""Every conformance case, and each example, leaves a history that verifies, replays, dumps and loads.

With SOJOURN_EVERY_CASE set, so does every other case, and the store is also audited after each turn.
"""
import json
import os
from functools import partial

import cases
from harness import EXAMPLES, ROOT

EVERY_CASE = os.environ.get("SOJOURN_EVERY_CASE")
CASES = ROOT / "tests/cases" / ("" if EVERY_CASE else "conformance")


def check_history(path, sandbox):
    is_short = len(cases.stress_modes(path)) > 1 and path.parent != EXAMPLES
    assert sandbox.run("run", path, status=None, SOJOURN_STRESS="verify" if is_short and EVERY_CASE else "").returncode < 2
    printed = sandbox.logs()
    whole = sandbox.report("replay", "--cache", "256K", SOJOURN_STRESS="reload" if is_short else "")
    assert whole["same"] and whole["recordsCompared"] > 5
    for turn in {whole["turn"] // 3, 2 * whole["turn"] // 3} if EVERY_CASE else {whole["turn"] // 2}:
        fork, loaded = f"fork{turn}", f"loaded{turn}"
        sandbox.run("replay", "--to", turn, "--into", fork)
        dump = sandbox.run("dump", "--store", fork).stdout
        assert json.loads(dump.partition("\n")[0])["turn"] == turn
        sandbox.run("load", "--store", loaded, stdin=dump)
        assert sandbox.run("dump", "--store", loaded).stdout == dump
        so_far = [line["text"] for line in map(json.loads, dump.splitlines()) if line.get("kind") == "printed"]
        assert "\n".join(printed).startswith("\n".join(so_far))
    sandbox.run("verify")


for each in sorted([*CASES.rglob("*.tele"), *EXAMPLES.glob("*.tele")]):
    if not cases.marked_errors(each.read_text(encoding="utf-8")):
        globals()[f"test_{each.parent.name}/{each.name}"] = partial(check_history, each)
