"""serve, programs that are submitted to a running engine, and logs --follow."""
import json
import signal
import stat

from harness import EXAMPLES, faked_time, until

TICKER = 'for i: Integer to 100000 { Console.print("tick ", i); *.wait(0.02) }'


def test_serve_stays_up_and_stops_cleanly(sandbox):
    engine = sandbox.serve(sandbox.write("a.tele", 'Console.print("done"); List()[1]'))
    until(lambda: "PositionInvalid" in sandbox.output("stderr"))
    assert sandbox.run("eval", "6 * 7").stdout == "42\n" and engine.poll() is None
    assert stat.S_IMODE((sandbox.store / "control").stat().st_mode) == 0o600
    assert "in use by another engine" in sandbox.run("serve", status=3).stderr
    assert "in use by another engine" in sandbox.run("recover", status=3).stderr
    engine.terminate()
    assert engine.wait() == 0 and not (sandbox.store / "control").exists()
    assert sandbox.report("recover")["replayed"] == {"transactions": 0, "records": 0}


def test_paused(sandbox):
    sandbox.kill(sandbox.start_until("tick 2", "run", sandbox.write("a.tele", TICKER)))
    before = sandbox.report("stat")["turn"]
    sandbox.serve("--paused")
    assert "the engine is paused" in sandbox.run("eval", "1", status=1).stderr
    assert "paused" in sandbox.run("run", "--detach", sandbox.write("b.tele", 'Console.print("other")')).stderr
    sandbox.run("verify")
    assert sandbox.report("stat")["turn"] == before
    assert sandbox.report("resume") == {"changed": True}
    until(lambda: "other" in sandbox.logs() and sandbox.report("stat")["turn"] > before + 3)
    assert sandbox.run("resume").stdout == "the engine was not paused\n"


def test_run_submits_and_follows(sandbox):
    sandbox.serve(sandbox.write("a.tele", TICKER))
    market = sandbox.run("run", EXAMPLES / "marketplace.tele", "--", 3)
    assert market.stdout.splitlines()[-2:] == ["the shoppers spent 36", "the shops took 36"]
    assert "tick" not in market.stdout and "Loiterer" in market.stderr
    assert "resuming" in sandbox.run("run", "--detach", "a.tele").stderr
    sandbox.write("part.inc", 'Console.print("included ", Engine.arguments);')
    failed = sandbox.run("run", sandbox.write("b.tele", '#include "part.inc"\n*.wait(0.01); 1 / 0'), "--", "x", status=1)
    assert failed.stdout == 'included List("x")\n' and "DivisionByZero" in failed.stderr
    assert "already failed" in sandbox.run("run", "b.tele", status=1).stderr
    assert sandbox.run("run", "--again", "b.tele", status=1).stdout == "included List()\n"
    assert "has changed" in sandbox.run("run", sandbox.write("a.tele", "Console.print(2)"), status=1).stderr
    assert sandbox.report("replay")["same"]


def test_detach(sandbox):
    assert sandbox.run("run", "--detach", sandbox.write("a.tele", "Console.print(1)")).stdout == ""
    assert sandbox.states()["Main"] == "ready"
    engine = sandbox.serve()
    sandbox.run("run", "--detach", sandbox.write("b.tele", '*.wait(0.3); Console.print(2)'))
    sandbox.kill(engine)
    sandbox.run("run")
    assert sandbox.logs() == ["1", "2"]


def test_follower_leaves_the_program_running(sandbox):
    engine = sandbox.serve()
    sandbox.write("a.tele", TICKER)
    for stop, status in ((lambda follower: follower.send_signal(signal.SIGINT), -2), (lambda _: engine.terminate(), 3)):
        seen = sandbox.output()
        follower = sandbox.start("run", "a.tele")
        until(lambda: any(sandbox.output()[len(seen):].splitlines().count(line) == 2 for line in sandbox.output().splitlines()))
        stop(follower)
        assert follower.wait() == status
    assert "the engine stopped before the program ended" in sandbox.output("stderr") and "Main" in sandbox.states()


def test_logs_follow_across_engines(sandbox):
    sandbox.run("eval", "1")
    follower = sandbox.start("logs", "--follow", "--json")
    for number in (2, 3):
        until(lambda: sandbox.output().count("\n") == number - 1)
        sandbox.run("eval", number)
    until(lambda: sandbox.output().count("\n") == 3)
    engine = sandbox.serve()
    sandbox.run("eval", "4")
    sandbox.kill(engine)
    sandbox.run("eval", "5")
    until(lambda: '"5"' in sandbox.output())
    assert [json.loads(line)["text"] for line in sandbox.output().splitlines() if "{" in line] == list("12345")
    assert follower.poll() is None


def test_recover_reports_a_crash(sandbox):
    sandbox.write("a.tele", """Napper: class (Agent) = (
      public live: sponsored op (cause: Exception|Nil) = { *.wait(86400) });
      Napper(); repeat 3 { Engine.sync() }; Console.print("up"); *.wait(3600)""")
    sandbox.kill(sandbox.start_until("up", "run", "a.tele"))
    report = sandbox.report("recover", **faked_time("+2h"))
    assert report["replayed"]["transactions"] >= 4 and report["turn"] == 5 and report["lastLine"] == 1
    assert [(each["class"], each["line"]) for each in report["processes"]] == [("Main", 3), ("Napper", 2)]
    (overdue,) = report["overdue"]
    assert overdue["class"] == "Main" and 3600 <= overdue["secondsLate"] < 7200
    plain = sandbox.run("recover").stdout
    assert "replayed 0 transactions" in plain and "turn is 5" in plain and "a.tele:3" in plain and "No timer" in plain


def test_retentions_reach_a_running_engine(sandbox):
    sandbox.serve()
    sandbox.run("eval", "--redo-retention", "1G", "--log-retention", "1M", "1")
    stat = sandbox.report("stat")
    assert [stat[each]["retention"] for each in ("redo", "log", "journal")] == [1 << 30, 1 << 20, 64 << 20]
