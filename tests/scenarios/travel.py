"""Agents between engines: what travels, what the far side does, routes, and permits."""
from harness import EXAMPLES, until
from network import Engine, Link, engines

TO_B = 'Ticket(nil, Engine.peer("b"))'
ATTEMPT = 'try {{ {} }} catch e: Exception {{ Console.print(e.class, ": ", e.message) }};\n'


def pair(sandbox, *options, **variables):
    return [engine.up(**variables) for engine in engines(sandbox, "ab", *options)]


def attempts(*statements):
    return "".join(ATTEMPT.format(statement) for statement in statements)


def assert_lines(lines, *starts):
    assert len(lines) == len(starts) and all(line.startswith(start) for line, start in zip(lines, starts)), "\n".join(lines)


def carry_everything(sandbox, stress):
    a, b = pair(sandbox, SOJOURN_STRESS=stress)
    a.submit("""
      Node: class = (public next: Node|Nil; label: Object);
      Stays: class (Object, Unmoved) = ();
      Single: class (Object, Uncopied) = (public mark: Integer);
      Ping: class (Event) = ();
      Walker: class (Agent, EventProcess) = (
        public
          initialize: op (foreign: Object) = { ^() };
          live: sponsored op (cause: Exception|Nil) = {
            ring: = Node(); ring.next = ring; ring.label = 1267650600228229401496703205376;
            locked: = List(1, 2.5, 'c', 'name, $"00ff", %"101", Node);
            view: = locked.protect();
            stays: = Stays(); single: = Single(); single.mark = 7; single2: = single;
            words: = Set("x", "y", "z"); words.exclude("x"); words.include("w");
            *.enableEvents(Ping()); *.signalEvent(Ping(), 'responder);
            later: = Ping(); later.time = Time().adjust(0.3); *.signalEvent(later, 'responder);
            *.desiredPriority = -3;
            gate: = Resource(); before: = *.name.copy(); spent: = *.charges;
            for word: String in words {
              for i: Integer to 1 {
                use gate { restrict Permit(nil, 9000000) {
                  Console.print(word, " ", i, " ", 10 + *.deep(3, word == "z"), " ", *.permit.charges)
                } }
              }
            };
            use gate { Console.print(ring.next.isSame(ring), " ", ring.label, " ", view, " ", view.isProtected, " ", locked.isProtected) };
            Console.print(stays, " ", foreign, " ", single.mark, " ", single.isSame(single2), " ", "literal".isProtected);
            Console.print(*.name == before, " ", *.charges > spent, " ", *.priority, " ", *.isPossibleDuplicate, " ", Engine.arguments);
            Console.print(*.getEvent(nil, nil).class, " ", *.getEvent(nil, nil).class, " ", here.address == Engine.address);
            try { *.deep(1, true); throw KeyInvalid() } catch KeyInvalid { Console.print("caught") }
          };
        private
          deep: op (depth: Integer; leaves: Boolean) Integer = {
            if depth > 0 { return depth + *.deep(depth - 1, leaves) };
            if leaves && *.name.authority == Engine.address.authority { *.go(Ticket(nil, Engine.peer("b"))) };
            0
          };
        property foreign: Object;
      );
      kept: = Node(); Walker(kept); *.getEvent(nil, nil)""", "--", "secret")
    assert b.await_lines(7) == ["z 1 16 9000000", "w 1 16 9000000",
                                """true 1267650600228229401496703205376 List(1, 2.5, 'c', 'name, $"00ff", %"101", Node) true false""",
                                "<void> <void> 7 true true", "true true -3 false List()", "Ping Ping true", "caught"]
    assert a.logs() == ["y 1 16 9000000"]
    until(lambda: [each["class"] for each in a.agents()] == ["Main"])
    a.check()
    b.check()


def test_an_agent_takes_its_stack_and_all_that_it_owns(sandbox):
    carry_everything(sandbox, "verify")


def test_the_same_when_all_is_reloaded_after_each_step(sandbox):
    carry_everything(sandbox, "reload")


def test_a_program_that_comes_straight_back_needs_no_listener(sandbox):
    a, b = engines(sandbox, "ab")
    b.run("peer", "add", "a", "none", a.id)
    b.up()
    a.write("trip.tele", f'stub: = *.go({TO_B}); Console.print("there"); *.go(Ticket(nil, nil, nil, nil, stub.wayBack));'
            ' Console.print("back ", Engine.arguments[1]); throw KeyInvalid()')
    done = a.run("run", "trip.tele", "--", "home", status=None)
    assert (done.stdout, done.returncode) in (("back home\n", 1), ("", 0)) and b.logs() == ["there"]
    a.run("eval", "Far: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { *.go(%s) }); Far(); *.wait(1)" % TO_B)
    assert a.logs() == ["back home"] and "already failed" in a.run("run", "trip.tele", status=1).stderr


SHOP = """Shop: class (Place, MeetingPlace) = (public
  initialize: op (mood: Identifier) = { ^(nil, nil, nil, mood.asString().asOctetString()) };
  entering: sponsored op (occupant: protected Telename; _class: protected ClassName; permit: unprotected Permit; ticket: protected Ticket|Nil) Object = {
    if mood == 'closed { throw OccupancyDenied() };
    if mood == 'hidden { throw DestinationUnknown() };
    if mood == 'slow { *.wait(1000) };
    Console.print("entering ", occupant.authority == Engine.peer("a").authority, " ", permit.charges, " ", ticket.notes);
    permit.canGo = mood != 'trap; permit.charges = 5000; nil
  };
  property mood: Identifier);
"""


def at(mood, rest=""):
    return f'Ticket(nil, Teleaddress(Engine.peer("b").authority.copy(), "{mood}".asOctetString()){rest})'


def test_entering_and_each_exception(sandbox):
    a, b = pair(sandbox)
    b.submit(SHOP + "Shop('closed); Shop('hidden); Shop('slow); Shop('trap)")
    a.submit(SHOP + "Pigeon: class (Means) = ();\n" + attempts(
        f"*.go({at('closed')})", f"*.go({at('hidden')})", f"*.go({at('nowhere')})", f"*.go({at('slow', ', nil, 0.2')})",
        f"restrict Permit(*.age + 1) {{ *.go({at('slow')}) }}",
        '*.go(Ticket(nil, Engine.peer("z")))', '*.go(Ticket(nil, Teleaddress($"%s")))' % ("ab" * 32),
        '*.go(Ticket(nil, Engine.peer("b"), nil, nil, Way(nil, Pigeon())))',
        '*.go(Ticket(nil, Engine.peer("b"), nil, nil, Way(nil, nil, Authenticator(*.name.copy()))))') + f"""
      try {{ *.go({at('closed', ', nil, nil, nil, "noted"')}) }} catch e: TripException {{ Console.print(e.ticketStub.notes, " ", e.ticketStub.wayBack) }};
      ticket: = {at('trap', ', Shop.name, nil, nil, "private"')}; ticket.destinationPermit = Permit(nil, *.charges + 9000);
      stub: = *.go(ticket);
      Console.print(stub.notes, " ", stub.isConstrained, " ", here.class, " ", *.permit.charges - *.charges <= 5000);"""
             + attempts("*.go(Ticket(nil, nil, nil, nil, stub.wayBack))"))
    assert_lines(a.await_lines(10), "OccupancyDenied", "DestinationUnknown", "DestinationUnknown", "TicketExpired", "PermitViolated",
                 "DestinationUnknown: this engine has no peer named 'z'", "DestinationUnknown: neither", "WayUnavailable", "WayUnavailable", "noted nil")
    assert_lines(b.await_lines(3), "entering true 89", "private true Shop true", "PermitViolated")
    b.check()


def test_the_origin_sees_an_exit_and_loses_its_references(sandbox):
    a, b = pair(sandbox)
    a.submit(f"""Guest: class (Agent, MeetingAgent) = (public purse: List[Integer];
        live: sponsored op (cause: Exception|Nil) = {{ purse = List[Integer](1); *.wait(0.2); *.go({TO_B}); Console.print(purse) }});
      Inn: class (Place, EventProcess) = (public
        entering: sponsored op (occupant: protected Telename; _class: protected ClassName; permit: unprotected Permit; ticket: protected Ticket|Nil) Object = {{ "room 7" }};
        live: sponsored op (cause: Exception|Nil) = {{
          *.enableEvents(ExitEvent()); guest: = Guest(); *.wait(0); purse: = guest.purse; purse.include(2);
          event: = *.getEvent(nil, nil)@ExitEvent;
          Console.print(event.class, " ", event.record, " ", purse, " ", *.contacts.length) }});
      Inn()""")
    assert a.await_lines(1) == ["ExitEvent room 7 <void> 0"] and b.await_lines(1) == ["List(1, 2)"]


def test_a_visitor_is_held_to_its_peers_permit(sandbox):
    a, b = pair(sandbox)
    probe = f"*.go({TO_B}); p: = *.regionalPermit; Console.print(p.charges - *.charges > 0, \" \", p.age, \" \", p.extent, \" \", p.canUseHost);"
    a.submit(probe + attempts("*.regionalPermit = Permit()", "*.regionalData = 1", "here.regionalPermit", "here.nativePermit", "here.charges",
                              "here.charge(1)", "*.nativePermit = Permit(1)", "Child(Permit())") + """
      Child: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { *.wait(1000) });
      child: = Child();
      Console.print(child.name.authority == Engine.peer("a").authority, " ", child.regionalData == *.regionalData, " ",
        *.regionalData@Telename.authority == *.name.authority, " ", child.permit.canUseHost, " ", child.nativePermit.charges < 100000000)""")
    assert_lines(b.await_lines(10), "true 2592000 268435456 false", *["FeatureUnavailable"] * 5, *["PermitViolated"] * 3, "true true true false true")
    assert b.agents()[0]["authority"] == a.id
    b.befriend(a, "--permit", "charges=5000,age=none,extent=100000,canUseHost=true")
    a.submit(probe + "loop { nil }")
    assert "used all the teleclicks" in until(lambda: b.run("logs", "--errors").stdout)
    assert b.logs()[-1] == "true nil 100000 true"
    a.submit("big: = List(); repeat 10000 { big.include(1) };" + attempts(f"*.go({TO_B})"))
    assert_lines(a.await_lines(1), "OccupancyDenied: the agent was refused: it has a size of")


def test_visitors_are_met_by_name_and_by_authority(sandbox):
    a, b = pair(sandbox)
    caller = f"""Caller: class (Agent, MeetingAgent) = (public live: sponsored op (cause: Exception|Nil) = {{
        *.wait(0.3); *.go({TO_B}); *.wait(1000) }});"""
    b.submit("""Local: class (Agent, MeetingAgent) = (public live: sponsored op (cause: Exception|Nil) = { *.wait(1000) });
      Local(); market: = here@MeetingPlace; local: = market.meet(Petition(), nil);
      visitor: = market.meet(Petition(Telename(Engine.peer("a").authority.copy())), nil);
      Console.print(visitor.class); market.part(Telename(visitor.name.authority.copy())); Console.print(visitor, " ", local)""")
    a.submit(caller + f"name: = Caller().name.copy(); *.go({TO_B}); Console.print(here@MeetingPlace.meet(Petition(name), nil).name == name)")
    assert sorted(b.await_lines(3)) == ["<void> <Local>", "Caller", "true"]


def test_clones_and_classes_travel_once(sandbox):
    a, b, c = engines(sandbox, "abc")
    program = f"""Padded: class = (public text: op () String = {{ "{'p' * 50000}" }}); padded: = Padded();
      load: = String(); repeat 1000 {{ load = load + "0123456789" }};
      tickets: = List[Ticket](Ticket(nil, nil, nil, nil, nil, 0), Ticket(nil, Engine.peer("c"), nil, nil, nil, 0));
      for i: Integer to 20 {{ tickets.include(Ticket(nil, Engine.peer("b"), (if i == 20 {{ Padded.name }} else {{ nil }}), nil, nil, i)) }};
      try {{ stub: = *.send(tickets, 70000);
        if stub != nil {{ Console.print(stub.notes, " ", load.length, " ", *.nativePermit.charges, " ", *.name.identity) }}
      }} catch e: DestinationUnknown {{ Console.print("failed ", e.ticketStub.notes) }}"""
    with Link(b.port) as link:
        a.befriend(b, port=link.port)
        for engine in (a, b, c):
            engine.up(SOJOURN_STRESS="verify")
        a.submit(program)
        lines = b.await_lines(19)
        assert [line.split()[:3] for line in lines] == [[str(i), "10000", "70000"] for i in range(1, 20)]
        assert len({line.split()[3] for line in lines + c.await_lines(1)}) == 20 and a.await_lines(2)[1] == "failed 20"
        first = link.carried
        link.cut()
        a.submit(program)
        b.await_lines(38)
        assert 60000 < first < 80000 and 10000 < link.carried - first < 25000
    a.check()
    b.check()


def test_frozen_objects_travel_as_stubs(sandbox):
    a, b = engines(sandbox, "ab")
    atlas = """text: = String(); repeat 5000 { text = text + "0123456789" }; text.lock();
      package: = Package($"01", nil, 'atlas, text);"""
    with Link(b.port) as link:
        a.befriend(b, port=link.port)
        a.up().submit(f"""Reader: class (Agent) = (public initialize: op (book: copied Object) = {{ ^() }};
            live: sponsored op (cause: Exception|Nil) = {{
              book.lock(); *.freeze(book, nil, nil); *.go(Ticket(nil, Engine.peer("b"), Library.name));
              Console.print(book.isFrozen); *.thaw(book, nil, nil); Console.print(book@String.length)
            }}; property book: Object);
          Library: class (Place) = (public initialize: op (package: copied Package) = {{ ^(); *.publicPackages.include(package) }});
          Home: class (Place) = (public initialize: op (package: copied Package) = {{ ^(); *.publicPackages.include(package) }};
            live: sponsored op (cause: Exception|Nil) = {{ *.wait(0.3); Reader(*.get('atlas, nil)); *.wait(1000) }});
          {atlas} Home(package); Sender(package);
          Sender: class (Agent) = (public initialize: op (package: copied Package) = {{ ^() }};
            live: sponsored op (cause: Exception|Nil) = {{ *.go({TO_B}); Library(package) }}; property package: Package);""")
        b.up()
        assert b.await_lines(2) == ["true", "50000"] and link.carried < 75000


def test_transit_and_the_way_back(sandbox):
    a, b, c, d = (Engine(sandbox, name) for name in "abcd")
    for first, second in ((a, b), (b, c), (c, d)):
        first.befriend(second)
        second.befriend(first)
    for engine in (a, b, c, d):
        engine.up(SOJOURN_STRESS="verify")
    to_d = 'Ticket(nil, Teleaddress($"%s", nil, List[OctetString](%s)))'
    trip = "*.go(%s)" % (to_d % (d.id, f'$"00", $"{"11" * 32}", $"{b.id}", $"{c.id}"'))
    a.submit(attempts("*.go(%s)" % (to_d % (d.id, f'$"{b.id}"')), trip))
    assert_lines(a.await_lines(2), "DestinationUnknown: the agent was refused: it is for a region", "OccupancyDenied: the agent was refused: it claims the authority")
    for carrier in (b, d):
        c.befriend(carrier, "--trust", a.id)
    d.run("peer", "add", "a", "none", a.id, "--permit", "canSend=false")
    a.submit(f"""stub: = {trip}; Console.print("at d ", *.permit.canSend, " ", *.regionalData@Telename.authority == Engine.peer("c").authority);
      way: = stub.wayBack; Console.print(way.means.class, " ", way.authenticator.securityRegime.authority.asString());
      *.go(Ticket(nil, Teleaddress(way.entity.authority.copy(), nil, List[OctetString]($"{c.id}", $"{b.id}"))));
      Console.print("home");""" + attempts("*.go(Ticket(nil, nil, nil, nil, way))", "way.means@ExistingConnectionMeans.reserve(5)")
             + f"*.go(Ticket(nil, nil, nil, nil, {trip}.wayBack)); Console.print(\"home again\")")
    assert_lines(a.await_lines(6)[2:], "home", "WayUnavailable", "ReservationUnavailable", "home again")
    assert d.logs() == ["at d false true", "ExistingConnectionMeans Sojourn"] and b.logs() == c.logs() == []
    for engine in (a, b, c, d):
        engine.check()


def test_a_passport_covers_only_the_classes_that_its_own_names(sandbox):
    a, b, c = (engine.up() for engine in engines(sandbox, "abc"))
    tour = """%s: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = {
        try { *.go(Ticket(nil, Engine.peer("c"))); Console.print(*.class, " ", *.name.authority == Engine.peer("a").authority) }
        catch e: OccupancyDenied { Console.print(e.message) } });"""
    b.submit(tour % "Foreign" + "Desk: class (Place) = (public initialize: op () = { ^(); *.publicPackages.include(Package(nil, nil, 'class, Foreign)) });"
             'Desk(); Console.print(Desk.name.classDigest)')
    desk = b.await_lines(1)[0]
    a.submit(tour % "Own" + f"*.go(Ticket(nil, Engine.peer(\"b\"), ClassName({desk}))); Own(); *.get('class, nil)@Class.new()")
    assert c.await_lines(1) == ["Own true"] and "with no passport for its class" in b.await_lines(2)[1]


def test_a_reservation_keeps_the_connection_up(sandbox):
    a, b = pair(sandbox)
    a.submit(f"""way: = *.go({TO_B}).wayBack; means: = way.means@ExistingConnectionMeans;
      Console.print(means.isReserved); means.reserve(1000); Console.print(means.isReserved);
      *.go(Ticket(nil, nil, nil, nil, way));
      way = *.go({TO_B}).wayBack; means = way.means@ExistingConnectionMeans; means.reserve(0.1); *.wait(0.2); Console.print(means.isReserved);
      *.go(Ticket(nil, nil, nil, nil, way)); *.wait(0.2); Console.print(means.isReserved)""")
    assert b.await_lines(3) == ["false", "true", "true"] and a.await_lines(1) == ["false"]
    until(lambda: b.report("peer", "list")[0]["inDoubt"] == 0)
    a.down()
    until(lambda: b.report("peer", "list")[0]["state"] == "disconnected")
    a.up()
    until(lambda: a.report("peer", "list")[0]["state"] == "connected")


def test_who_cannot_leave_and_how_large_an_agent_may_be(sandbox):
    a, b = pair(sandbox)
    assert "cannot leave this engine" in a.run("eval", f"*.go({TO_B})", status=1).stderr
    program = 'text: = String("0123456789abcdef"); repeat %d { text = text + text }; more: = text.copy();'
    a.submit(program % 20 + attempts(f"*.go({TO_B})"))
    assert_lines(until(a.logs), "OccupancyDenied: the agent is too large")
    a.submit(program % 19 + f"*.go({TO_B}); Console.print(text.length + more.length)")
    assert b.await_lines(1) == [str(16 << 20)]
    a.run("load", "--store", "copy", stdin=b.run("dump").stdout)


def test_marketplace_across_three_engines(sandbox):
    home, north, south = (engine.up() for engine in engines(sandbox, ["home", "north", "south"]))
    home.run("run", "--detach", EXAMPLES / "marketplace.tele", "--", 6, "north", "south")
    lines = until(lambda: len(home.logs()) >= 8 and home.logs())
    assert sorted(line.split()[1] for line in lines[:6]) == list("123456") and lines[6:] == ["the shoppers spent 72", "the shops took 72"]
    assert [len([each for each in engine.report("ps") if each["class"] == "Shop"]) for engine in (home, north, south)] == [1, 1, 1]
