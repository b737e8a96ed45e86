"""Programs go on from their last commit after kill -9."""
import random
import time

from harness import EXAMPLES, scaled, until


def bank_lines(rounds):
    return [f"teller {teller} transfer {number} moved {(teller * 31 + number * 17) % 90 + 1}"
            for teller in range(1, 5) for number in range(1, rounds + 1)]


def test_bank_survives_200_kills(sandbox):
    """Half the kills come at any moment of a start, creation and recovery included; half just after progress.
    An engine that is let run 40 ms past its first line does 8 rounds, so 1500 outlast the kills."""
    rounds = scaled(1500)
    command = ("run", EXAMPLES / "bank.tele", "--", rounds)
    chance = random.Random(2)
    start_time = 0.05
    for kill in range(scaled(200)):
        printed = len(sandbox.output()) if kill else 0
        began = time.monotonic()
        engine = sandbox.start(*command)
        if kill % 2:
            until(lambda: len(sandbox.output()) > printed or engine.poll() is not None)
            start_time = min(time.monotonic() - began, 0.1)
            time.sleep(chance.uniform(0, 0.04))
        else:
            time.sleep(chance.uniform(0, start_time))
        assert sandbox.kill(engine), f"the bank ended before kill {kill}\n{sandbox.output('stderr')}"
    assert sandbox.start(*command).wait() == 0, sandbox.output("stderr")
    logs = sandbox.logs()
    assert logs[-1] == "total 10000"
    assert sorted(logs[:-1]) == sorted(bank_lines(rounds))
    # Standard output may repeat a line, but skips none and shows none that the log lacks.
    assert list(dict.fromkeys(sandbox.output().splitlines())) == logs
    assert sandbox.run("logs", "--errors").stdout == ""


def test_overdue_wait_fires_once(sandbox):
    sandbox.write("nap.tele", 'Console.print("asleep"); *.wait(1); Console.print("awake"); *.wait(3600)')
    assert sandbox.kill(sandbox.start_until("asleep", "run", "nap.tele"))
    if sandbox.logs() == ["asleep"]:
        time.sleep(1)
    engine = sandbox.start("run", "nap.tele")
    until(lambda: "awake" in sandbox.output())
    assert sandbox.kill(engine)
    engine = sandbox.start("run", "nap.tele")
    until(lambda: sandbox.output("stderr").count("resuming nap.tele") == 2)
    assert sandbox.logs() == ["asleep", "awake"]


def test_busy_loop_is_cut_and_kept(sandbox):
    sandbox.write("sum.tele", """
        total: = 0;
        for i: Integer to 30000000 {
          total = total + i;
          if i.modulus(1000000) == 0 { Console.print(i) }
        };
        Console.print("sum ", total)""")
    for line in ("1000000", "2000000"):
        sandbox.kill(sandbox.start_until(line, "run", "sum.tele"))
    sandbox.run("run")
    assert sandbox.logs() == [str(i * 1000000) for i in range(1, 31)] + [f"sum {30000000 * 30000001 // 2}"]


def test_store_far_larger_than_cache(sandbox):
    sandbox.write("large.tele", """
        Item: class = ( public n: Integer; initialize: op (n: Integer) = { ^() }; );
        items: = List[Item]();
        names: = Dictionary[String, Item]();
        for n: Integer to 20000 {
          items.include(Item(n));
          names[n.asString()] = items[n];
          if n.modulus(500) == 0 { *.wait(0) }
        };
        Console.print("built");
        total: = 0;
        for n: Integer to 20000 {
          item: = names[((n * 7919).modulus(20000) + 1).asString()];
          item.n = item.n * 2;
          if n.modulus(500) == 0 { Engine.sync() }
        };
        for item: Item in items { total = total + item.n };
        Console.print(total)""")
    sandbox.kill(sandbox.start_until("built", "run", "--cache", "512K", "large.tele"))
    sandbox.run("run", "--cache", "512K")
    assert sandbox.logs() == ["built", str(20000 * 20001)]


def test_terminate_signal_stops_cleanly(sandbox):
    sandbox.write("tick.tele", "for i: Integer to 100000 { Console.print(i); *.wait(0.01) }")
    for line in ("3\n", "9\n"):
        engine = sandbox.start_until(line, "run", "tick.tele")
        engine.terminate()
        assert engine.wait() == -15
    assert sandbox.output().splitlines() == sandbox.logs()
    assert "stopped; 'sojourn run' goes on" in sandbox.output("stderr")
