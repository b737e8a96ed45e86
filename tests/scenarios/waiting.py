"""Whatever an activation waits for, it still does after kill -9, and it wakes once."""
import random
import re
import time

from harness import EXAMPLES, faked_time, until

# Nothing here goes on until an agent of class Key comes, but for the deadlines, which are far off.
BLOCKED = """
Key: class (Agent, MeetingAgent) = (
  public live: sponsored op (cause: Exception|Nil) = {
    here@EventProcess.signalEvent(Event(), nil);
    *.wait(0.2)
  };
);
Sleeper: abstract class (Agent, EventProcess) = (
  public
    initialize: op (door: Resource|Nil) = { ^(); *.enableEvents(Event()) };
    live: sponsored op (cause: Exception|Nil) = { *.block(); Console.print(*.class, " woke") };
    block: abstract op ();
    door: Resource|Nil;
);
Listener: class (Sleeper) = ( public block: op () = { *.getEvent(5000, nil) }; );
Petitioner: class (Sleeper) = ( public block: op () = { here@MeetingPlace.meet(Petition(nil, Key.name), nil) }; );
User: class (Sleeper) = ( public block: op () = { use *.door { nil } }; );
Traveller: class (Sleeper) = ( public block: op () = { *.go(Ticket(nil, nil, Gate.name, 5000)) }; );
Gate: class (Place, EventProcess) = (
  public entering: sponsored op (occupant: protected Telename; _class: protected ClassName;
    permit: unprotected Permit; ticket: protected Ticket|Nil) Object = { *.enableEvents(Event()); *.getEvent(nil, nil) };
);
Dreamer: class (Sleeper) = ( public block: op () = { *.wait(5000) }; );
"""
START = """
lock: = Resource();
Gate(); Listener(nil); Petitioner(nil); Traveller(nil); User(lock); Dreamer(nil);
*.enableEvents(Event());
use lock { repeat 3 { *.wait(0) }; Console.print("blocked"); *.getEvent(nil, nil) };
*.wait(0.1)
"""


def processes(sandbox):
    return {process["class"]: process for process in sandbox.report("ps")}


def block_all(sandbox):
    sandbox.write("blocked.tele", BLOCKED + START)
    assert sandbox.kill(sandbox.start_until("blocked", "run", "blocked.tele"))


def test_each_wait_outlasts_kills(sandbox):
    block_all(sandbox)
    before = processes(sandbox)
    assert {name: before[name]["operation"] for name in ("Listener", "Petitioner", "User", "Traveller", "Dreamer")} == {
        "Listener": "getEvent", "Petitioner": "meet", "User": "use", "Traveller": "go", "Dreamer": "wait"}
    for count, variables in enumerate(({}, faked_time("-1h"), {}), 1):
        engine = sandbox.start("run", "blocked.tele", **variables)
        until(lambda: sandbox.output("stderr").count("resuming") == count)
        assert sandbox.kill(engine)
        assert processes(sandbox) == before
    sandbox.write("key.tele", BLOCKED + "Key()")
    sandbox.kill(sandbox.start_until("woke", "run", "key.tele"))
    sandbox.run("kill", "Dreamer")
    sandbox.run("run")
    assert sorted(sandbox.logs()) == ["Listener woke", "Petitioner woke", "Traveller woke", "User woke", "blocked"]


def test_ps_says_what_each_waits_for(sandbox):
    block_all(sandbox)
    found = processes(sandbox)
    gate, traveller, user = found["Gate"], found["Traveller"], found["User"]
    [holder] = [process for process in found.values() if process["id"] == user["holder"]]
    assert holder["operation"] == "getEvent" and found["Petitioner"]["wanted"] == "Key"
    assert traveller["holder"] == gate["id"] and gate["activations"][0]["caller"] == traveller["id"]
    table = sandbox.run("ps").stdout
    for text in ("waiting to meet Key at blocked.tele:16", f"waiting to use #{user['resource']} (held by #{holder['id']})",
                 f"waiting to go (asking #{gate['id']}) until", f"entering for #{traveller['id']}: waiting for an event"):
        assert text in table, table
    assert "in Gate.entering" in sandbox.run("stack", "Gate").stdout


def test_frames_of_predefined_methods_keep_their_form(sandbox):
    """Stores hold these frames, so a change to one of these methods is a change of the store format."""
    block_all(sandbox)
    sandbox.write("more.tele", """
        Slow: class (Agent, MeetingAgent) = (public
          meeting: sponsored op (agent: protected Telename; _class: protected ClassName; petition: protected Petition)
            Object|Nil = { Console.print("asked"); *.wait(5000) };
          live: sponsored op (cause: Exception|Nil) = { *.wait(5000) };);
        Late: class (Agent) = (public
          initialize: op () = { ^(); process.wait(5000) };
          live: sponsored op (cause: Exception|Nil) = { nil };);
        Maker: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { Late.new() };);
        Maker();
        here@MeetingPlace.meet(Petition(Slow().name), nil)""")
    sandbox.kill(sandbox.start_until("asked", "run", "more.tele"))
    frames = {(frame["class"], frame["method"], frame["point"], " ".join(name for name, _ in frame["locals"]),
               len(frame["operands"]))
              for record in sandbox.dump() for frame in record.get("frames", []) if "@" not in frame["class"]}
    assert frames == {
        ("Agent", "go", 1, "ticket", 0),
        ("Agent", "_travel", 2, "ticket isClone hasExpired", 0),
        ("Class", "new", 1, "parameters fresh", 0),
        ("EventProcess", "_awaitEvent", 1, "maximumWait selector deadline", 0),
        ("MeetingAgent", "_receive", 5, "unused petitioner petition", 2),
        ("MeetingPlace", "meet", 5, "petition record hasExpired", 0),
        ("Place", "_admit", 4, "occupant ticket offered granted", 0),
        ("Place", "_receive", 3, "unused", 0),
    }, sorted(frames)


DEADLINES = """
Mortal: class (Agent) = ( public live: sponsored op (cause: Exception|Nil) = { *.wait(5000) }; );
Warden: class (Place, EventProcess) = (
  public live: sponsored op (cause: Exception|Nil) = {
    *.enableEvents(DeathEvent());
    Mortal(Permit(2));
    Console.print(*.getEvent(nil, nil)@DeathEvent.exception.class)
  };
);
Warden();
*.enableEvents(Event());
*.signalEvent(Event(nil, Time().adjust(3)), 'responder);
restrict Permit(2) { Console.print("started"); *.wait(5000) } catch PermitViolated { Console.print("violated") };
Console.print(*.getEvent(nil, nil).class, " ", *.age >= 3)
"""


def pass_deadlines(sandbox, pause, variables):
    sandbox.write("deadlines.tele", DEADLINES)
    sandbox.kill(sandbox.start_until("started", "run", "deadlines.tele"))
    time.sleep(pause)
    sandbox.kill(sandbox.start_until("violated", "run", **variables))
    sandbox.run("run", **variables)
    assert sorted(sandbox.logs()) == ["Event true", "PermitExhausted", "started", "violated"]


def test_permits_run_out_while_the_engine_is_down(sandbox):
    pass_deadlines(sandbox, 2, {})


def test_permits_run_out_with_the_clock_set_back(sandbox):
    """If deadlines went by the wall clock, this would hang for a year."""
    pass_deadlines(sandbox, 0, faked_time("-1y"))
    year = sandbox.run("eval", "Console.print(Time().asCalendarTime().year)", **faked_time("-1y")).stdout
    assert int(year) == time.gmtime(time.time() - 365 * 86400).tm_year


def run_with_kills(sandbox, *command):
    """Kills the engine shortly after each new line that it prints, up to 25 times."""
    chance = random.Random(4)
    sandbox.write("stdout", "")
    for kills in range(25):
        printed = len(set(sandbox.output().splitlines()))
        engine = sandbox.start(*command)
        until(lambda: len(set(sandbox.output().splitlines())) > printed or engine.poll() is not None)
        time.sleep(chance.uniform(0, 0.02))
        if not sandbox.kill(engine):
            break
    assert kills >= 5
    sandbox.run(*command)
    return sandbox.logs()


def test_marketplace_with_kills(sandbox):
    *purchases, spent, took = run_with_kills(sandbox, "run", EXAMPLES / "marketplace.tele", "--", 60)
    paid = [re.fullmatch(r"shopper (\d+) paid (\d+)", line).groups() for line in purchases]
    assert sorted(int(number) for number, _ in paid) == list(range(1, 61))
    assert sorted(int(price) for _, price in paid) == [9] * 20 + [12] * 20 + [15] * 20
    assert (spent, took) == ("the shoppers spent 720", "the shops took 720")
    assert re.fullmatch(r".*Loiterer #\d+ failed, and has been terminated: PermitExhausted[^#]*",
                        sandbox.run("logs", "--errors").stdout)


def test_job_queue_with_kills(sandbox):
    """Downtime counts against a deadline, so any attempt may time out; but no job is settled twice, or never."""
    *lines, last = run_with_kills(sandbox, "run", EXAMPLES / "jobs.tele", "--", 27)
    assert last == "all 27 jobs are settled"
    for number in range(1, 28):
        *failures, end = [line.split(" ", 2)[2] for line in lines if line.startswith(f"job {number} ")]
        assert set(failures) <= {"failed", "timed out"}
        assert end == ("is given up" if len(failures) == 3 else f"gave {number * number}")
        assert len(failures) == 3 or number % 5 != 0
        assert failures or (number % 3 != 0 and number % 7 != 0)
        assert number % 7 != 0 or failures[0] == "timed out"
