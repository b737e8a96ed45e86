"""The store's size follows what is alive, not what has been."""


def object_bytes(sandbox):
    return sum((sandbox.store / name).stat().st_size for name in ("objects.db", "owners.db"))


def test_space_of_ended_agents_is_reused(sandbox):
    """Agents come in waves of 1,000, and each is on disk, with a cycle of its own, before it ends."""
    sandbox.write("waves.tele", """
        Mayfly: class (Agent) = (
          public live: sponsored op (cause: Exception|Nil) = {
            ring: = List();
            ring.include(List(ring, self));
            Engine.sync()
          };
        );
        repeat Engine.arguments[1].asInteger() { repeat 1000 { Mayfly() }; repeat 2 { Engine.sync() } }""")
    sandbox.run("run", "waves.tele", "--", 5)
    size = object_bytes(sandbox)
    assert size > 100_000
    sandbox.run("run", "--again", "waves.tele", "--", 100)
    assert object_bytes(sandbox) < 2 * size
    assert sum(record["type"] == "object" for record in sandbox.dump()) < 30


def test_endless_meetings_leave_nothing_behind(sandbox):
    sandbox.write("busy.tele", """
        Customer: class (Agent, MeetingAgent, EventProcess) = (
          public live: sponsored op (cause: Exception|Nil) = { *.enableEvents(PartEvent()); *.getEvent(nil, nil) };
        );
        repeat 20000 {
          here@MeetingPlace.part(here@MeetingPlace.meet(Petition(Customer().name), List()).name)
        };
        Console.print(*.size < 50000);
        *.getEvent(nil, nil)""")
    assert sandbox.run("run", "busy.tele").stdout == "true\n"
    assert sum(record["type"] == "object" for record in sandbox.dump()) < 5000


def test_waking_leaves_the_store_flat(sandbox):
    """tests/bench/flat does the same with a million, and measures the time to restart."""
    sandbox.write("a.tele", "for i: Integer to 20000 { Console.print(i); *.wait(0.000001) }")
    sizes = []
    for _ in range(3):
        sandbox.run("run", "--again", "--log-retention", "64K", "--journal-retention", "64K", "a.tele")
        sizes.append(sandbox.report("stat"))
    assert sizes[2]["tableBytes"] < 1.25 * sizes[0]["tableBytes"] and sizes[2]["redo"]["bytes"] <= 2 * 10 << 20
    assert sizes[2]["records"] == sizes[0]["records"] and sizes[2]["journal"]["bytes"] <= 64 << 10
