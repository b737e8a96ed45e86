"""Runs a Telescript case, which states its result in comments:

  // expect: TEXT    the next line of standard output
  // fails: CLASS    the top level ends in this uncaught exception
  // stderr: TEXT    standard error has this text somewhere
  // error           `sojourn check` refuses this line, and no unmarked line
  // error: TEXT     the same, with this text in the message
  // plain only      it is too slow to run under the stress modes as well
"""
import difflib
import re

from harness import sojourn


def marked_errors(source):
    marks = (re.search(r"// error(?:: (.*))?$", line) for line in source.split("\n"))
    return {number: mark[1] or "" for number, mark in enumerate(marks, 1) if mark}


def stress_modes(path):
    source = path.read_text(encoding="utf-8")
    return [""] if marked_errors(source) or "// plain only" in source else ["", "reload", "gc"]


def check_errors(path, wanted):
    report = sojourn("check", path, status=1).stderr
    found = re.findall(rf"{re.escape(path.name)}:(\d+):\d+: error: (.*)", report)
    assert {int(line) for line, _ in found} == set(wanted), f"errors belong on lines {sorted(wanted)}\n{report}"
    for number, text in wanted.items():
        assert any(int(line) == number and text in message for line, message in found), f"no '{text}'\n{report}"


def run(path, stress=""):
    source = path.read_text(encoding="utf-8")
    if errors := marked_errors(source):
        check_errors(path, errors)
        return
    failures = re.findall(r"// fails: (\w+)", source)
    done = sojourn("run", "--temp", path, status=1 if failures else 0, SOJOURN_STRESS=stress)
    wanted = failures + re.findall(r"// stderr: (.*)", source)
    for text in wanted:
        assert text in done.stderr, f"standard error lacks '{text}'\n{done.stderr}"
    expected = re.findall(r"// expect: ?(.*)", source)
    assert expected or wanted, "the case expects nothing"
    difference = "\n".join(difflib.unified_diff(expected, done.stdout.split("\n")[:-1], "expected", "printed", lineterm=""))
    assert not difference, f"{difference}\n{done.stderr}"
