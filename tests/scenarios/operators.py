"""suspend, resume, kill and gc, on a stopped store and on a running engine."""
import json
import signal

from harness import until

TOWN = """Tenant: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = {
    try { loop { Console.print("tick"); *.wait(0.02) } } catch Exception { Console.print("caught") }
  };
);
House: class (Place, EventProcess) = (
  public live: sponsored op (cause: Exception|Nil) = {
    *.enableEvents(DeathEvent());
    Tenant();
    Console.print(*.getEvent())
  };
);
House();
*.wait(86400)"""


def states(sandbox):
    return {process["class"]: process["state"] for process in sandbox.report("ps")}


def commands(sandbox):
    entries = map(json.loads, sandbox.run("dump").stdout.splitlines())
    return [entry["value"] for entry in entries if entry.get("input") == "command"]


def test_on_a_running_engine(sandbox):
    engine = sandbox.start_until("tick", "run", sandbox.write("town.tele", TOWN))
    tenant = sandbox.report("suspend", "Tenant")
    assert tenant == {"id": tenant["id"], "class": "Tenant", "changed": True}
    assert sandbox.run("suspend", tenant["id"]).stdout == f"Tenant #{tenant['id']} was suspended already\n"
    ticks = len(sandbox.logs())
    sandbox.run("eval", "*.wait(0.1)")
    assert states(sandbox)["Tenant"] == "suspended" and len(sandbox.logs()) == ticks
    assert sandbox.report("resume", "Tenant")["changed"] and not sandbox.report("resume", "Tenant")["changed"]
    until(lambda: len(sandbox.logs()) > ticks + 1)
    assert sandbox.run("kill", "Tenant").stdout == f"Tenant #{tenant['id']} is terminated\n"
    until(lambda: "<DeathEvent>" in sandbox.output())
    assert "caught" not in sandbox.logs()
    sandbox.run("kill", "Main")
    assert engine.wait() == 0
    assert [command for command in commands(sandbox) if command[1] == tenant["id"]] == [
        [name, tenant["id"]] for name in ("suspend", "resume", "kill")]


def test_on_a_stopped_store(sandbox):
    engine = sandbox.start_until("tick", "run", sandbox.write("town.tele", TOWN))
    sandbox.run("suspend", "Tenant")
    sandbox.kill(engine)
    assert states(sandbox)["Tenant"] == "suspended"
    sandbox.run("kill", "Main")
    ticks = len(sandbox.logs())
    sandbox.run("run")
    assert len(sandbox.logs()) == ticks
    sandbox.write("town.tele", 'Console.print("new")')
    assert "sojourn kill PROCESS" in sandbox.run("run", "town.tele", status=1).stderr
    sandbox.run("resume", "Tenant")
    assert states(sandbox)["Tenant"] == "ready"
    assert "with all its occupants" in sandbox.run("kill", "House").stdout
    assert set(states(sandbox)) == {"EnginePlace"}
    assert sandbox.run("run", "town.tele").stdout == "new\n"


def test_killing_frees_a_resource(sandbox):
    sandbox.run("eval", """r: = Resource();
      User: class (Agent) = (public r: Resource; initialize: op (r: Resource) = { ^() };
        live: sponsored op (cause: Exception|Nil) = { use r { *.wait(86400) } });
      User(r); *.wait(0)""")
    attempt = "use r { Console.print(true) } after 0 { Console.print(false) }"
    assert sandbox.run("eval", attempt).stdout == "false\n"
    sandbox.run("kill", "User")
    assert sandbox.run("eval", attempt).stdout == "true\n"


def test_no_process_is_left_half_made(sandbox):
    slow = """Slow: class (Agent) = (public
      initialize: op () = { ^(); Console.print("making"); process.wait(86400) };
      live: sponsored op (cause: Exception|Nil) = { }); Slow()"""
    making = sandbox.start_until("making", "eval", slow)
    assert '"class":"Slow@' in sandbox.run("dump").stdout
    making.send_signal(signal.SIGINT)
    making.wait()
    assert '"class":"Slow@' not in sandbox.run("dump").stdout
    sandbox.write("stdout", "")
    sandbox.kill(sandbox.start_until("making", "run", sandbox.write("a.tele", slow)))
    sandbox.run("kill", "Main")
    assert '"class":"Slow@' not in sandbox.run("dump").stdout


def test_refusals(sandbox):
    for command in (["kill", "1"], ["gc"]):
        sandbox.run(*command, status=3)
    sandbox.run("eval", "1")
    for command in ("suspend", "resume", "kill"):
        assert "it is the engine place" in sandbox.run(command, "EnginePlace", status=1).stderr
        assert "there is no process 999" in sandbox.run(command, "999", status=1).stderr
        sandbox.run(command, status=1 if command == "resume" else 2)
    assert [command[0] for command in commands(sandbox)] == ["eval"]


def test_gc(sandbox):
    sandbox.run("eval", "kept: = List(List(7)); dropped: = List(List(), List(), List())")
    sandbox.run("gc")
    sandbox.run("eval", "dropped = List()")
    assert sandbox.report("gc") == {"processes": 2, "removed": 4, "versions": 1}
    sandbox.start_until("up", "run", sandbox.write("a.tele", 'Console.print("up"); *.wait(86400)'))
    assert sandbox.run("eval", "kept = kept[1]@List; kept").stdout == "List(7)\n"
    assert sandbox.run("gc").stdout == "collected 3 processes, and removed 1 record\nremoved 1 unused class version\n"
    assert sandbox.run("eval", "kept").stdout == "List(7)\n"


def test_gc_of_more_than_the_cache_holds(sandbox):
    sandbox.run("eval", """Hoarder: class (Agent, EventProcess) = (public live: sponsored op (cause: Exception|Nil) = {
        l: = List(List(), List()); Engine.sync(); l = List(); *.getEvent() });
      repeat 1500 { Hoarder() }""")
    sandbox.run("run")
    assert sandbox.report("gc", "--cache", "256K") == {"processes": 1502, "removed": 4500, "versions": 1}
    ranges = [command[1:] for command in commands(sandbox) if command[0] == "gc"]
    assert len(ranges) > 1 and all(before[1] + 1 == after[0] for before, after in zip(ranges, ranges[1:]))
    assert sandbox.report("gc")["removed"] == 0
