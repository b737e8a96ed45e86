"""ls, show, graph and stat, and what all reports have in common."""
import os
import pty
import re
import subprocess

import harness
from harness import ROOT

LIBRARY = r"""Book: class = (
  public title: String; sequel: Book|Nil;
    initialize: op (title: String; sequel: Book|Nil) = { ^() };
);
Atlas: class (Book) = ();
Reader: class (Agent) = (
  public shelf: List[Book];
    live: sponsored op (cause: Exception|Nil) = {
      favourite: = Book(String("\033[2J\177 \"quoted\" &amp; \\ "), nil);
      favourite.sequel = Atlas("Maps", favourite);
      shelf = List[Book](favourite);
      repeat 3000 { shelf.include(Book("filler", nil)) };
      Console.print("reading ", favourite.title);
      *.wait(86400)
    };
);
Room: class (Place) = ( public live: sponsored op (cause: Exception|Nil) = { Reader(); *.wait(86400) }; );
Room()"""


def look_around(sandbox):
    reader = sandbox.report("show", "Reader")
    shelf = reader["properties"]["shelf"]["id"]
    (atlas,) = sandbox.report("ls", "--class", "Atlas")
    assert atlas["owner"] == reader["id"] and len(sandbox.report("ls", "--class", "Book", "--owner", "Reader")) == 3002
    assert [each["id"] for each in sandbox.report("ls", "--class", "List[Book]")] == [shelf]
    assert [each["class"] for each in sandbox.report("ls", "--owner", "Room")] == ["Room"]
    assert "no process has the class 'Cook'" in sandbox.run("ls", "--owner", "Cook", status=1).stderr

    deep = sandbox.report("show", "Reader", "--depth", 3)["properties"]["shelf"]
    favourite = deep["items"][0]
    assert (deep["length"], len(deep["items"])) == (3001, 100)
    assert favourite["properties"]["sequel"]["properties"]["title"]["text"] == '"Maps"'
    assert "properties" not in favourite["properties"]["sequel"]["properties"]["sequel"]
    assert '\n        title = "Maps"\n' in sandbox.run("show", "Reader", "--depth", 3).stdout
    referrers = sandbox.report("show", favourite["id"], "--referrers")["referrers"]
    assert {(each["id"], each["by"]) for each in referrers} == {
        (reader["id"], "variable favourite"), (atlas["id"], "sequel"), (shelf, "item")}

    places = sandbox.report("graph")
    names = {node["id"]: node["class"] for node in places["nodes"]}
    assert {(names[edge["from"]], names[edge["to"]]) for edge in places["edges"]} == {("Reader", "Room"), ("Room", "EnginePlace")}
    assert len(sandbox.report("graph", favourite["id"])["nodes"]) == 3
    drawn = subprocess.run(["dot", "-Tsvg"], input=sandbox.run("graph", favourite["id"]).stdout, capture_output=True, text=True)
    assert drawn.stderr == "" and f"Atlas #{atlas['id']}" in drawn.stdout and "&amp;amp;" in drawn.stdout

    space = sandbox.report("stat")
    classes = {row["class"]: row for row in space["classes"]}
    assert classes["Book"]["objects"] == 3001 and classes["List[Book]"]["bytes"] > 3001 * 3
    assert space["owners"][0]["id"] == reader["id"]
    assert sum(row["bytes"] for row in space["classes"]) == sum(row["bytes"] for row in space["owners"]) == space["recordBytes"]

    for words in (["ls"], ["stat"], ["stack", "Reader"], ["show", "Reader", "--depth", 3], ["graph", "Reader"], ["verify"]):
        for form in ([], ["--json"]):
            assert not re.search("[\x1b\x7f]", sandbox.run(*words, *form, "--cache", "256K").stdout), words


def test_looking_changes_nothing(sandbox):
    engine = sandbox.start_until("reading", "run", sandbox.write("library.tele", LIBRARY))
    look_around(sandbox)
    assert sandbox.run("eval", "1").stdout == "1\n" and sandbox.report("replay")["same"]
    sandbox.kill(engine)
    before = sandbox.run("dump").stdout
    assert sandbox.report("graph", "Reader") and sandbox.report("stat") and sandbox.report("show", "Reader", "--referrers")
    assert sandbox.run("dump").stdout == before


def on_terminal(sandbox, *arguments, **variables):
    ours, its = pty.openpty()
    process = subprocess.Popen([harness.BUILD / "sojourn", *arguments], cwd=sandbox.path, stdout=its, stderr=its,
                               env=harness.environment(**variables))
    os.close(its)
    shown = b""
    try:
        while part := os.read(ours, 65536):
            shown += part
    except OSError:
        os.close(ours)
    assert process.wait() == 0, shown
    return shown.decode()


def test_terminals(sandbox):
    """The clock runs fast, so that the commands count as long."""
    sandbox.kill(sandbox.start_until("reading", "run", sandbox.write("library.tele", LIBRARY)))
    assert "\x1b[2J" in sandbox.run("logs").stdout and on_terminal(sandbox, "logs").startswith("reading \\033[2J")
    fast = {**harness.faked_time("+0 x5000"), "FAKETIME_DONT_FAKE_MONOTONIC": "0"}
    assert re.search(r"checking objects: \d+%\x1b\[K\r(.*\r)?\x1b\[Kthe store is sound", on_terminal(sandbox, "verify", **fast))
    assert sandbox.run("verify", **fast).stderr == ""


def commands_and_options(sandbox):
    commands = re.findall(r"^  ([a-z]+) ", sandbox.run("--help").stdout, re.MULTILINE)
    return {command: re.findall(r"^  (--\S+)", sandbox.run(command, "--help").stdout, re.MULTILINE) for command in commands}


def test_manuals_have_every_command_and_option(sandbox):
    page = subprocess.run(["groff", "-man", "-ww", "-Tascii", "-P-cbu", "-rHY=0", "-rLL=2000n", ROOT / "docs/sojourn.1"],
                          capture_output=True, text=True)
    assert page.stderr == ""
    reference = (ROOT / "docs/commands.md").read_text()
    for command, options in commands_and_options(sandbox).items():
        assert re.search(rf"^ +{command}\b", page.stdout, re.MULTILINE) and f"`{command}" in reference, command
        assert [option for option in options if option not in page.stdout or option not in reference] == []


def test_completion(sandbox):
    def complete(*words):
        script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _sojourn; echo "${COMPREPLY[@]}"'
        return subprocess.run(["bash", "-c", script, ROOT / "tools/completion/sojourn", harness.BUILD / "sojourn", *words],
                              capture_output=True, text=True, cwd=sandbox.path, env=harness.environment()).stdout.split()

    sandbox.run("run", "--detach", "--store", "mine", sandbox.write("a.tele", "Console.print(1)"))
    assert complete("rep") == ["repl", "replay"] and complete("replay", "--t") == ["--to", "--trace"]
    assert complete("run", "a") == ["a.tele"] and complete("ps", "--store", "") == ["mine"]
    assert complete("kill", "--store", "mine", "Ma") == ["Main"] and complete("ls", "--store", "mine", "--owner", "E") == ["EnginePlace"]
