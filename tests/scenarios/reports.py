"""ps, stack, show, logs and dump, on a running engine and on a stopped store."""
import json

PROGRAM = """Clerk: class (Agent) = (
  public
    prices: Dictionary[String, Real];
    live: sponsored op (cause: Exception|Nil) = {
      prices = Dictionary[String, Real]("tea", 2.5, String("\\x1b", "[2J"), 0.1);
      Console.print(1 + *.rest(7))
    };
    rest: op (days: Integer) Integer = {
      note: = String("back soon");
      Console.print("resting");
      *.wait(days * 86400);
      days
    };
);
Clerk();
*.wait(86400)"""


def check_reports(sandbox):
    processes = {process["class"]: process for process in sandbox.report("ps")}
    clerk = processes["Clerk"]
    assert set(processes) == {"EnginePlace", "Main", "Clerk"}
    assert (clerk["state"], clerk["operation"], clerk["line"], clerk["place"]) == ("waiting", "wait", 11, processes["EnginePlace"]["id"])
    assert "clerk.tele:11" in sandbox.run("ps").stdout

    frames = sandbox.report("stack", clerk["id"])["frames"]
    assert [(frame["method"], frame["line"]) for frame in frames] == [("rest", 11), ("live", 6)]
    assert frames[0]["locals"]["days"] == 7 and frames[0]["locals"]["note"]["text"] == '"back soon"'
    assert "days = 7" in sandbox.run("stack", "Clerk").stdout

    prices = sandbox.report("show", "Clerk")["properties"]["prices"]["id"]
    shown = sandbox.report("show", f"#{prices}")
    assert (shown["class"], shown["owner"], shown["length"]) == ("Dictionary[String, Real]", clerk["id"], 2)
    assert [item["value"] for item in shown["items"]] == [2.5, 0.1]
    plain = sandbox.run("show", prices).stdout
    assert '["tea"] = 2.5' in plain and "\\033[2J" in plain and "\x1b" not in plain

    assert sandbox.logs() == ["resting"]
    assert [(line["text"], line["process"]) for line in sandbox.report("logs")] == [("resting", clerk["id"])]
    assert "no process 99999" in sandbox.run("stack", 99999, status=1).stderr
    assert "no object 99999" in sandbox.run("show", 99999, status=1).stderr
    assert "no process has the class 'Cook'" in sandbox.run("stack", "Cook", status=1).stderr
    return sandbox.run("dump").stdout


def test_reports_agree_running_and_stopped(sandbox):
    engine = sandbox.start_until("resting", "run", sandbox.write("clerk.tele", PROGRAM))
    running = check_reports(sandbox)
    assert sandbox.kill(engine)
    assert check_reports(sandbox) == running


def test_dump_has_frames_in_source_terms(sandbox):
    sandbox.kill(sandbox.start_until("resting", "run", sandbox.write("clerk.tele", PROGRAM)))
    lines = [json.loads(line) for line in sandbox.run("dump").stdout.splitlines()]
    objects = [line for line in lines if line["type"] == "object"]
    assert (lines[0]["type"], lines[0]["format"]) == ("store", 1)
    assert lines[-1] == {"type": "end", "objects": len(objects)}
    source = next(line for line in lines if line["type"] == "source" and line["name"] == "Clerk")
    assert "days * 86400" in source["text"]
    live, rest = next(line["frames"] for line in objects if len(line.get("frames") or []) == 2)
    assert live["class"] == f"Clerk@{source['digest']}"
    # These numbers are the store's format: a change here would break every sleeping agent.
    assert (live["point"], live["operands"], live["locals"]) == (2, [{"class": "Console"}, 1], [["cause", None]])
    assert (rest["point"], [name for name, _ in rest["locals"]]) == (3, ["days", "note"])


def test_garbage_never_reaches_the_store(sandbox):
    sandbox.write("a.tele", 'repeat 1000 { List(1, 2) }; kept: = Stack(); Console.print("done"); *.wait(3600)')
    sandbox.kill(sandbox.start_until("done", "run", "a.tele"))
    dump = sandbox.run("dump").stdout
    assert dump.count('"class":"Stack[') == 1 and '"class":"List[' not in dump


def test_a_process_takes_its_objects_with_it(sandbox):
    sandbox.run("run", sandbox.write("a.tele", "kept: = List(); repeat 500 { kept.include(Stack()) }; Engine.sync()"))
    dump = sandbox.run("dump").stdout
    assert '"class":"Stack[' not in dump and dump.count('"type":"object"') < 20
