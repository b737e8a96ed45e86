"""Blocks and active objects across restarts, trips, upgrades, calls and inputs."""
from harness import until
from network import engines
from scenarios.upgrades import finish, start, upgrade
from web import Port

SHOP = """
Shop: class (Agent) = (
  public
    rate: Integer with (default: 2);
    live: sponsored op (cause: Exception|Nil) = {
      count: = 0; label: = "item ";
      price: = op (n: Integer) { count = count + 1; label + (n * rate).asString() };
      List[Integer](1, 2).each(op (n) {
        if n == 1 { Console.print("asleep"); *.wait(1000) };
        Console.print("old ", price.call(n), " ", count)
      })
    });
Shop()"""


def test_upgrade_reaches_stored_and_sleeping_blocks(sandbox):
    start(sandbox, SHOP)
    fixed = SHOP.replace("old", "new").replace("count = count + 1; label + (n * rate).asString()", "text: = label; count = count + 10; text + (n + rate).asString()")
    plan = upgrade(sandbox, fixed)
    assert [(each["moves"], each["count"]) for each in plan["blocks"]] == [(True, 1), (True, 1)] and all(each["moves"] for each in plan["frames"])
    assert finish(sandbox) == ["new item 3 10", "new item 4 20"]


KEEPER = """
Keeper: class (Agent) = (
  public
    live: sponsored op (cause: Exception|Nil) = { *.make(1, 2); Console.print("asleep"); *.wait(1000); Console.print(a.call(), " ", b.call()) };
    make: op (x, y: Integer) = { secret = 7; a = op () { x + secret }; b = op () { y * 10 } };
  property a, b: Block; secret: Integer);
Keeper()"""


def test_upgrade_never_guesses_which_block(sandbox):
    start(sandbox, KEEPER)
    edit = lambda blocks: KEEPER.replace("a = op () { x + secret }; b = op () { y * 10 }", blocks)
    reasons = lambda program: {each.get("reason") for each in upgrade(sandbox, program, "--dry-run")["blocks"]}
    assert reasons(edit("b = op () { y * 10 }; a = op () { x + secret }")) == {None}
    assert reasons(edit("a = op () { y + secret }; b = op (n) { y }")) == {"it did not capture 'y'", "it has other arguments, or another result"}
    assert reasons(edit("a = op () { x }; b = op () { y = y + 1 }")) == {"only one of the versions uses its responder", "the variable 'y' is assigned in only one of the versions"}
    lost = edit("a = op () { x }; b = op () { y * 10 }").replace("secret = 7;", "").replace("; secret: Integer", "")
    assert "cannot go on in its old form" in upgrade(sandbox, lost, "--drop", status=1)["reason"]
    shown = sandbox.run("upgrade", sandbox.write("p.tele", edit("b = op () { y * 10 }; a = op () { x - secret }"))).stdout
    assert "1 block of Keeper.make at line 5 stays on the old code: it has changed, and blocks" in shown
    sandbox.run("gc")
    assert finish(sandbox) == ["8 20"]


def test_upgrade_adds_and_removes_facets(sandbox):
    plain = """Tank: class = (public level: Integer; tags: Set[String]; );
      tank: = Tank(); tank.level = 1; tank.tags = Set[String]("a"); Console.print("asleep"); *.wait(1000); tank.level = 2; tank.tags.include("b"); Console.print(tank.tags)"""
    active = plain.replace("level: Integer;", 'level: Integer with (after change: op (old: Integer) = { Console.print(old, " ", limit) }); limit: Integer with (default: 9);')
    active = active.replace("Set[String];", "Set[String] with (after add: op (tag: String) = { Console.print(tag) });")
    start(sandbox, plain)
    for program in (active, plain, active):
        assert upgrade(sandbox, program)["outcome"] == "upgraded"
    assert finish(sandbox) == ["1 9", "b", 'Members("a", "b")']


def test_they_travel(sandbox):
    a, b = (engine.up() for engine in engines(sandbox, "ab"))
    a.submit("""
      Adder: class (Constraint) = (public a, b, c: Integer; rule up when a, b { c = a + b });
      Parcel: class = (public net, gross: Integer; constraint Adder(a: net, b: 20, c: gross); next: Parcel|Nil with (inverse: last); last: Parcel|Nil with (inverse: next));
      parcel: = Parcel(); parcel.net = 1; parcel.next = Parcel();
      trips: = 0;
      thing: = Prototype(); thing.show = op method () { Console.print(trips, " ", parcel.gross, " ", parcel.next?) };
      hop: = op (address: Teleaddress) { *.go(Ticket(nil, address)); trips = trips + 1; if trips == 2 { thing.show(); return } };
      home: = Engine.address;
      hop.call(Engine.peer("b"));
      parcel.net = 100; parcel.next.last = nil;
      thing.show();
      try { List(home).each(op (address) { hop.call(address@Teleaddress) }) } catch ProcessNotControlled { Console.print("not within each") };
      hop.call(home);
      Console.print("never")""")
    until(lambda: "2 120 false" in a.output())
    assert b.output() == "1 120 false\nnot within each\n" and "never" not in a.output()


def test_a_call_may_leave_out_optional_arguments(sandbox):
    port = Port(sandbox, """Desk: class (Place) = (public greet: op (name: String ?= "you") String = { "hello " + name }); Engine.publish("desk", Desk())""")
    assert (port.insist("desk/greet").value, port.call("desk/greet", "Al").value) == ("hello you", "hello Al")


def test_blocks_use_the_variables_of_earlier_inputs(sandbox):
    sandbox.run("eval", "total: = 0")
    sandbox.run("eval", "add: = op (n: Integer) { total = total + n }")
    assert sandbox.run("eval", "List[Integer](1, 2).each(add); add.call(3)").stdout == "6\n"
    assert sandbox.run("eval", "total = total * 10; add.call(1); total").stdout == "61\n"


def test_stack_shows_shared_variables(sandbox):
    start(sandbox, 'count: = 1; op () { count = count + 1; if count > 9 { return } }.call(); Console.print("asleep"); *.wait(1000)')
    assert sandbox.report("stack", "Main")["frames"][0]["locals"] == {"count": 2}


FAMILY = """
Person: class = ( public father: Person|Nil with (inverse: sons); sons: Set[Person, Same] with (inverse: father); age: Integer with (tied); );
Home: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = {
    a: = Person(); b: = Person(); b.father = a;
    Console.print("asleep"); *.wait(1000);
    a.sons.clear(); Console.print(a.sons.length, " ", b.father?)
  });
Home()"""
UNRELATED = FAMILY.replace(" with (inverse: sons)", "").replace(" with (inverse: father)", "")


def test_upgrade_ends_a_relation(sandbox):
    start(sandbox, FAMILY)
    upgrade(sandbox, UNRELATED.replace(" with (tied)", ""))
    sandbox.run("verify")
    assert finish(sandbox) == ["0 true"]


def test_upgrade_refuses_to_break_facets(sandbox):
    tied = UNRELATED.replace("b.father = a;", "b.father = a; tie a.age to b.age;")
    start(sandbox, tied)
    for program, reason in ((FAMILY, "its new inverse would not know"), (UNRELATED.replace(" with (tied)", ""), "has been tied"),
                            (UNRELATED.replace("age:", "years:"), "has been tied"), (tied.replace("(tied)", "(required)"), "is required")):
        assert reason in upgrade(sandbox, program, "--drop", status=1)["reason"]
    upgrade(sandbox, tied.replace("(tied);", "(required); upgraded: op () = { age = 1 };"))
    sandbox.run("verify")
