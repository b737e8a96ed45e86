"""`export` and `import`."""
import subprocess

import harness

PEOPLE = """
Person: class = (
  public
    name: String;
    visits: Integer with (default: 0);
    father: Person|Nil with (inverse: sons);
    sons: Set[Person, Same] with (inverse: father);
    greet: Block[String];
    initialize: op (name: String; father: Person|Nil) = { ^(); greet = op () { "I am " + name } };
  private imported: op () = { Console.print("loaded ", name); visits = visits + 1; 1.quotient(name.length) };
);
"""
REGISTRY = PEOPLE + """
Registry: class (Place) = (
  public
    head: Person|Nil;
    fill: op () = { own { head = Person("Abe"); Person("Ike", head) } };
    adopt: op (person: Person) = { head = person; Console.print("adopted ", person.sons.length, " ", person.isOwned) };
);
"""


def export(sandbox, *words):
    return sandbox.write("out.sj", subprocess.check_output([harness.BUILD / "sojourn", "export", *words], cwd=sandbox.path, env=harness.environment()))


def test_into_a_session(sandbox):
    sandbox.run("run", sandbox.write("p.tele", REGISTRY + "Registry().fill()"))
    before = sandbox.run("dump").stdout
    file = export(sandbox, "Registry", "head")
    assert sandbox.run("dump").stdout == before
    other = ("--store", "other")
    assert sandbox.report("import", file, "--as", "abe", *other)["class"] == "Person"
    assert sandbox.run("logs", *other).stdout == "loaded Ike\nloaded Abe\n"
    shown = sandbox.run("eval", *other, 'Person("Ish", abe); Console.print(abe.visits, abe.sons.map(op (son) { son.greet.call() }))').stdout
    assert shown.endswith('1List("I am Ike", "I am Ish")\n')
    sandbox.run("eval", *other, "step: = 2; double: = op (n: Integer) { n * step }")
    sandbox.run("import", "-", "--as", "twice", stdin=(sandbox.path / export(sandbox, "double", *other)).read_bytes())
    assert sandbox.run("eval", "twice.call(21)").stdout == "42\n"
    for command in ("verify", "replay"):
        sandbox.run(command, *other)


def test_into_a_running_process(sandbox):
    sandbox.run("eval", PEOPLE + 'abe: = Person("Abe"); Person("Ike", abe); nameless: = Person("")')
    sandbox.serve(sandbox.write("p.tele", REGISTRY + "Registry()"))
    harness.until(lambda: "Registry" in sandbox.states())
    assert "has adopted the Person" in sandbox.run("import", export(sandbox, "abe"), "--owner", "Registry").stdout
    assert "DivisionByZero" in sandbox.run("import", export(sandbox, "nameless"), "--owner", "Registry", status=1).stderr
    sandbox.run("eval", "text: = List()")
    assert "must be Person" in sandbox.run("import", export(sandbox, "text"), "--owner", "Registry", status=1).stderr
    harness.until(lambda: sandbox.output().endswith("loaded Ike\nloaded Abe\nadopted 1 true\n"))
    assert sandbox.logs()[-3:] == ["loaded Ike", "loaded Abe", "adopted 1 true"]
    sandbox.run("replay")


def test_refusals(sandbox):
    sandbox.run("run", sandbox.write("p.tele", REGISTRY + "Registry().fill()"))
    whole = (sandbox.path / export(sandbox, "Registry", "head")).read_bytes()
    before = sandbox.run("dump").stdout
    for words, reason in ((("Registry",), "name one of its properties"), (("Registry", "tail"), "no property 'tail'"), (("999",), "999"), (("1",), "engine's own")):
        assert reason in sandbox.run("export", *words, status=1).stderr
    for contents, options, reason in ((whole[:-9], (), "cut short"), (b"", (), "cut short"), (whole.replace(b"I am", b"I'm "), (), "digest"),
                                      (whole, ("--as", "9"), "--as needs"), (whole, ("--owner", "EnginePlace"), "'adopt'")):
        assert reason in sandbox.run("import", "-", *options, stdin=contents, status=1).stderr
    assert "cannot read 'none'" in sandbox.run("import", "none", status=2).stderr
    assert sandbox.run("dump").stdout == before
