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
