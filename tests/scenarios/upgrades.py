"""Upgrades of programs whose agents are asleep."""
import random
import shutil
import time

from harness import faked_time, until
from network import engines
from web import Port

LATER = faked_time("+2000")


def start(sandbox, program, ready="asleep"):
    sandbox.kill(sandbox.start_until(ready, "run", sandbox.write("p.tele", program)))


def upgrade(sandbox, program, *options, **keywords):
    return sandbox.report("upgrade", sandbox.write("p.tele", program), *options, **keywords)


def finish(sandbox):
    """Returns the lines after the first."""
    sandbox.run("verify")
    sandbox.run("load", "--store", "copy", stdin=sandbox.run("dump").stdout)
    for store, stress in (("sojourn.store", ""), ("copy", "reload")):
        sandbox.run("run", "--store", store, SOJOURN_STRESS=stress, **LATER)
    assert sandbox.run("logs", "--errors").stdout == "" and sandbox.run("logs", "--store", "copy").stdout.splitlines() == sandbox.logs()
    sandbox.run("gc")
    sandbox.run("verify")
    sandbox.run("replay")
    return sandbox.logs()[1:]


DEEP = """
Clock: class = (public
  nap: op (label: String) Integer = { before: = 7; Console.print("asleep"); process.wait(1000); Console.print(label, " old ", before); before });
Worker: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = { total: = 100; for round: Integer to 1 { total = total + *.step(round); Console.print("old ", total) } };
  private step: op (round: Integer) Integer = { clock: = Clock(); got: = clock.nap("nap"); got + round });
Worker()"""


def test_three_calls_deep(sandbox):
    start(sandbox, DEEP)
    fixed = DEEP.replace("old", "new").replace("got + round", "got * 10 + round").replace("wait(1000)", "wait(5)")
    before = sandbox.run("dump").stdout
    plan = upgrade(sandbox, fixed, "--dry-run")
    assert plan["outcome"] == "planned" and sandbox.run("dump").stdout == before
    assert {each["class"]: (each["methodsChanged"], each["instances"]) for each in plan["classes"]} == {"Clock": (["nap"], 1), "Worker": (["live", "step"], 1), "Main": ([], 0)}
    assert "upgrade FILE" in sandbox.run("run", "p.tele", status=1).stderr
    assert [(each["method"], each["moves"], each["count"]) for each in upgrade(sandbox, fixed)["frames"]] == [("live", True, 1), ("step", True, 1), ("nap", True, 1)]
    versions = {each["class"]: each for each in sandbox.report("classes") if each["state"] == "current"}
    assert [frame["version"] for frame in sandbox.report("stack", "Worker")["frames"]] == [versions[name]["version"] for name in ("Clock", "Worker", "Worker")]
    assert (versions["Worker"]["instances"], versions["Worker"]["frames"]) == (1, 2) and versions["Clock"]["version"] in sandbox.run("ps").stdout
    assert "got * 10" in sandbox.run("classes", versions["Worker"]["version"]).stdout and "several" in sandbox.run("classes", "Worker", status=1).stderr
    assert "up to date" in sandbox.run("upgrade", "p.tele").stdout
    assert finish(sandbox) == ["nap new 7", "new 171"] and [each["state"] for each in sandbox.report("classes")] == ["current"] * 3


def test_suspended_by_a_bug(sandbox):
    program = """Divider: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { Console.print(6 / 0) }); Divider()"""
    engine = sandbox.serve(sandbox.write("p.tele", program))
    until(lambda: sandbox.states().get("Divider") == "suspended")
    upgrade(sandbox, program.replace("/ 0", "/ 2"))
    sandbox.run("resume", "Divider")
    assert until(sandbox.logs) == ["3.0"]
    sandbox.kill(engine)
    sandbox.run("replay")


POINTS = """
Point: class = (public initialize: op (x, y: Integer) = { ^() }; x, y: Integer; label: String|Nil);
Bank: class (Place) = ();
point: = Point(1, 2); point.label = "a"; all: = List[Point](point); seen: = Set[Point](point); kind: = Point; bank: = Bank.name; Bank();
Console.print("asleep"); *.wait(1000);
Console.print(point.x, point.y, all[1].isSame(point), seen.examine(point) != nil, point.isInstance(kind));
*.go(Ticket(nil, nil, bank))"""


def test_properties_go_by_name(sandbox):
    start(sandbox, POINTS)
    fixed = POINTS.replace("x, y: Integer; label: String|Nil", "label: String|Nil; z: Integer|Nil; y, x: Integer").replace("(Place) = ()", "(Place) = (public n: Integer)")
    upgrade(sandbox, fixed.replace("point.y,", "point.y, point.z, point.label,"))
    assert finish(sandbox) == ["12nilatruetruetrue"]


def test_upgraded_reads_old_values_and_refusals_change_nothing(sandbox):
    start(sandbox, POINTS)
    renamed = POINTS.replace('point.label = "a";', "").replace("point.y,", "point.y, point.title,").replace(
        "label: String|Nil", """title: String; upgraded: op (old: Dictionary[Identifier, Object]) = { title = old['label]@String + "!" }""")
    before = sandbox.run("dump").stdout
    for program, options, reason in [
            (renamed, [], "'label' of Point #"), (renamed.replace("'label", "'other"), ["--drop"], "'upgraded' failed for Point"),
            (renamed.replace('title = old', 'process.wait(1); title = old'), ["--drop"], "BlockingDenied"),
            (POINTS.replace("String|Nil", "Integer").replace('"a"', "1"), [], "its new type does not allow"),
            (POINTS.replace("Bank: class (Place)", "Bank: class"), [], "another kind of object")]:
        plan = upgrade(sandbox, program, *options, status=1)
        assert plan["outcome"] == "refused" and reason in plan["reason"] and sandbox.run("dump").stdout == before, plan
    upgrade(sandbox, renamed, "--drop")
    upgrade(sandbox, renamed.replace("x, y: Integer;", "x, y, z: Integer;"))
    assert finish(sandbox) == ["12a!truetruetrue"]


LOOP = """
Note: class = (public text: op () String = { "old" });
Looper: class (Agent) = (
  public
    live: sponsored op (cause: Exception|Nil) = { count = 5; n: = 1; for i: Integer to 1 { %s }; *.show(Note()) };
    show: op (note: Note) = { Console.print("old show ", count, note.text()) };
  property count: Integer);
Looper()"""
BODY = 'Console.print("asleep"); *.wait(1000); Console.print("after")'


def test_doubtful_edits_are_not_mapped(sandbox):
    start(sandbox, LOOP % BODY)
    for program, reason in [(LOOP % (BODY + "; *.wait(1000)"), "ambiguous"), (LOOP % "nil", "is gone"), (LOOP % ("m: = 2; " + BODY), "'m' is new"),
                            (LOOP % '*.wait(1000); Console.print("asleep"); Console.print("after")', "moved from one side"),
                            (LOOP % f"if n > 0 {{ {BODY} }}", "within other statements"), ((LOOP % BODY).replace("to 1", "to 2"), "heading"),
                            ((LOOP % BODY).replace("n: = 1", 'n: = "1"'), "'n' has another type")]:
        [frame] = upgrade(sandbox, program, "--dry-run")["frames"]
        assert not frame["moves"] and reason in frame["reason"], frame
    assert upgrade(sandbox, LOOP % (BODY + "; *.wait(3)"), "--dry-run")["frames"][0]["moves"]
    assert "uses the property 'count'" in upgrade(sandbox, (LOOP % "nil").replace("count", "tally"), "--drop", status=1)["reason"]
    sandbox.write("p.tele", (LOOP % (BODY + "; *.wait(1000)")).replace("old", "new").replace("property count", "property first, count"))
    shutil.copytree(sandbox.store, sandbox.path / "other", ignore=shutil.ignore_patterns("control"))
    assert "stays on the old code" in sandbox.run("upgrade", "p.tele").stdout
    assert finish(sandbox) == ["after", "new show 5old"]
    assert upgrade(sandbox, LOOP % "Console.print('afresh)", "--restart", "--store", "other")["restarted"] == 1
    assert sandbox.run("run", "--store", "other").stdout.splitlines()[-2:] == ["afresh", "old show 5old"]


def test_one_process_and_guests(sandbox):
    program = """Hall: class (Place) = (public rest: op () String = { process.wait(1000); "old" });
        Guest: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { *.go(Ticket(nil, nil, Hall.name)); Console.print(here@Hall.rest(), " old") });
        Hall(); Guest(); *.wait(0.05); Console.print("asleep")"""
    start(sandbox, program)
    assert upgrade(sandbox, program.replace("old", "new"), "--process", "Hall")["processes"] == 1
    assert finish(sandbox) == ["new old"]


def test_visitors_and_encodings_keep_their_classes(sandbox):
    a, b = (engine.up() for engine in engines(sandbox, "ab"))
    program = """Word: class = (public text: op () String = { "old" });
        if Engine.arguments.length > 0 { *.go(Ticket(nil, Engine.peer("b"))) };
        word: = Word(); coded: = word.encode(nil, nil); Console.print("asleep"); *.wait(1000);
        Console.print(Engine.arguments.length, word.text(), coded.decode(nil, nil)@Word.text())"""
    a.submit(program, "--", "travel")
    b.submit(program)
    b.await_lines(2)
    assert upgrade(b, program.replace("old", "new"))["processes"] == 1
    b.down()
    b.run("run", **LATER)
    assert sorted(b.logs()[2:]) == ["0newold", "0oldold"]


MANY = """
Cell: class = (public value: Integer; initialize: op (value: Integer) = { ^() });
Keeper: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { cell: = Cell(1); *.wait(1000) });
cells: = List[Cell](); repeat 34000 { cells.include(Cell(1)) }; repeat 1500 { Keeper() };
*.wait(0); Console.print("asleep"); *.wait(1000);
total: = 0; for cell: Cell in cells { total = total + cell.value }; Console.print(total)"""
DOUBLED = MANY.replace("public value: Integer;", "public extra, value: Integer; upgraded: op () = { value = value * 2 };")


def test_a_kill_leaves_all_old_or_all_new(sandbox):
    start(sandbox, MANY)
    sandbox.write("p.tele", DOUBLED)
    shutil.copytree(sandbox.store, sandbox.path / "whole", ignore=shutil.ignore_patterns("control"))
    began = time.monotonic()
    sandbox.run("upgrade", "--store", "whole", "p.tele")
    duration = time.monotonic() - began
    for share in (0.2, 0.4, 0.6, 0.8):
        command = sandbox.start("upgrade", "p.tele")
        time.sleep(duration * (share + random.random() / 10))
        sandbox.kill(command)
        assert [each["instances"] for each in sandbox.report("classes") if each["class"] == "Cell" and each["instances"]] == [35500]
    sandbox.run("upgrade", "p.tele")
    sandbox.run("run", **LATER)
    assert sandbox.logs()[1:] == ["68000"]
    sandbox.run("replay")


def test_others_go_on_meanwhile(sandbox):
    start(sandbox, MANY)
    port = Port(sandbox, """Ticker: class (Place) = (public live: sponsored op (cause: Exception|Nil) = { loop { *.wait(0.001) } }); Ticker()""")
    assert "its new type" in upgrade(sandbox, MANY.replace("value: Integer", "value: Real").replace("Cell(1)", "Cell(1.0)").replace("total: = 0", "total: = 0.0"), status=1)["reason"]
    assert upgrade(sandbox, DOUBLED)["processes"] == 1501
    port.stop()
    events = [each.get("input") or each["class"] for each in sandbox.report("replay", "--trace")["trace"]]
    assert "Ticker" in events[events.index("hold"):events.index("upgrade")] and "Ticker" in events[events.index("upgrade"):len(events) - events[::-1].index("step")]
