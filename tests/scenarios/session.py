"""eval and repl: what persists, what is shown, failures, kills, a running engine, and the terminal."""
import json
import os
import pty
import select
import signal
import subprocess
import termios

import harness
from harness import until

COUNTER = "Counter: class = (public n: Integer; initialize: op () = { ^(); n = 0 }; up: op () Integer = { n = n + 1; n })"
SLEEPER = 'Console.print("up"); *.wait(86400)'


def evaluate(sandbox, text, **options):
    return sandbox.run("eval", "--", text, **options).stdout


def converse(sandbox, *steps, **options):
    """Each step is an input and what it prints. They all go to one repl."""
    done = sandbox.run("repl", stdin="".join(text + "\n" for text, _ in steps), **options)
    assert done.stdout == "".join(shown + "\n" for _, shown in steps if shown is not None), done.stdout + done.stderr
    return done.stderr


def test_what_is_shown(sandbox):
    assert converse(sandbox,
                    ("1 + 2", "3"), ('"a" + "b";', "ab"), ('List(1, "a")', 'List(1, "a")'), ("nil", "nil"),
                    ("Integer", "Integer"), ("Console.print(1)", "1"), ("x: = 1", None), ("x = 2", None),
                    ("l: = List(1)", None), ("l[1] = 5", None), ("l.include(6)", None), ("1; 2; l", "List(5, 6)"),
                    ("if x > 1 { 'a' } else { 'b' }", "a"), ("if x > 1 { 7 }", None),
                    ("if x > 1 { x = 3 } else { x = 4 }", None), ("atomic { x * 2 }", "6"),
                    ("try { x = 4 } catch Exception { 0 }", None), ("x", "4"), ("// nothing", None), ("", None),
                    ("return; 1", None), ("here", "<EnginePlace>")) == ""


def test_variables_and_classes_persist(sandbox):
    assert evaluate(sandbox, COUNTER + "; c: = Counter(); all: = List[Counter](c); a, _class: Integer|Nil") == ""
    assert evaluate(sandbox, "c.up(); all[1].up()", SOJOURN_STRESS="reload") == "2\n"
    sandbox.run("gc")
    assert evaluate(sandbox, "_class = 3; *.wait(0); List(a, _class, c.n, Counter().n)", SOJOURN_STRESS="gc") == "List(nil, 3, 2, 0)\n"
    assert "a value for 'c' must be Counter, not Integer" in sandbox.run("eval", "c = 1", status=1).stderr
    assert "must be Counter, not String" in sandbox.run("eval", 'all.include("x")', status=1).stderr
    assert "did you mean 'all'?" in sandbox.run("eval", "alll", status=1).stderr
    assert "did you mean 'Counter'?" in sandbox.run("eval", "Countre()", status=1).stderr
    assert sandbox.run("eval", "--temp", "c", status=1).stdout == ""
    assert sandbox.run("eval", "--temp", "6 * 7").stdout == "42\n"


def test_declaring_again_replaces(sandbox):
    errors = converse(sandbox,
                      (COUNTER, None), ("old: = Counter(); x: = 1; l: = List[Integer](1)", None),
                      ('Console.print(x); x: = "text"', "1"), ("x.length", "4"),
                      ("Twice: class (Counter) = (public two: op () Integer = { *.up(); *.up() })", None),
                      ('Counter: class = (public up: op () String = { "new" })', None),
                      ("List(old.up(), Counter().up(), Twice().two())", 'List(1, "new", 2)'),
                      ("old = Counter()", None),
                      ("List: class = (); Console: class = (); Agent: class = ()", None), ("List(); l[1] + 1", "2"),
                      ("Counter: = 5", None), ("Counter + 1", "6"), ("x: class = ()", None), ("x()", "<x>"), status=1)
    assert errors.count("error:") == 1 and "old = Counter()" in errors


def test_every_kind_of_type_persists(sandbox):
    errors = converse(sandbox,
                      ("n: = nil; a, b: = 2; k: = Integer; i: = List(1).iterator(); s: Set[Integer]!|Nil; Pa: = 3; Da: = 4", None),
                      ("List(n, a, b, k, i.next, s, Pa, Da)", "List(nil, 2, 2, Integer, 1, nil, 3, 4)"),
                      ("for a to 5 { b = b + a }; b", "17"), ("s = 1", None),
                      ("Box: class[T: Class] = (public v: T); Face: interface = (); box: = Box[Box[Integer]]()", None),
                      ("box.v = Box[Integer](); box.v.v = 1; face: Face", None), ("box.v.v + 1", "2"), ("face = 1", None), status=1)
    assert errors.count("error:") == 2 and "must be Set[Integer]!|Nil" in errors and "must be Face" in errors, errors


def test_limit_on_an_input(sandbox):
    longest = "1" + " " * (16 * 1024 * 1024 - 2)
    converse(sandbox, (longest, "1"))
    assert "limit of 16 MiB" in converse(sandbox, (longest + " ", None), status=1)


def test_many_variables(sandbox):
    names = [f"v{i}" for i in range(1500)]
    evaluate(sandbox, "; ".join(f"{name}: = List({i})" for i, name in enumerate(names)))
    assert evaluate(sandbox, "sum: = 0; *.wait(0);" + "".join(f"sum = sum + {name}[1]@Integer;" for name in names) + "sum",
                    SOJOURN_STRESS="reload") == f"{1499 * 1500 // 2}\n"


def test_limit_on_a_declaration(sandbox):
    name = "v" * (16 * 1024 - len(":PInteger"))
    assert evaluate(sandbox, f"{name}: = 1") + evaluate(sandbox, name) == "1\n"
    assert "limit of 16 KiB" in sandbox.run("eval", f"{name}v: = 1", status=1).stderr


def test_compile_errors_change_nothing(sandbox):
    error = sandbox.run("eval", "x: = 1;\nx + missing", status=1).stderr
    assert error.startswith("input:2:5: error: ") and error.endswith("\nx + missing\n    ^\n"), error
    assert not sandbox.store.exists()
    evaluate(sandbox, "x: = 1")
    before = sandbox.run("dump").stdout
    for text, place in [("A: class = (); x = 2; x.nope", "1:25"), ("x +", "1:4"), ("}", "1:1"), ("_x = 1", "1:1"),
                        ("y: = 1; return", "1:9"), ("A: class = (public f: op () = { x })", "1:33")]:
        assert sandbox.run("eval", text, status=1).stderr.startswith(f"input:{place}: error: "), text
    assert sandbox.run("dump").stdout == before


def test_failures_are_rolled_back(sandbox):
    errors = converse(sandbox,
                      ("x: = 1; l: = List(); Oops: class (Exception) = ()", None),
                      ('x = 2; l.include(1); Console.print("kept"); l[9]', "kept"), ("List(x, l)", "List(1, List())"),
                      ("x = 3; throw Oops()", None), ("x", "1"),
                      ('x = 4; *.wait(0); x = 5; throw Oops()', None), ("x", "4"),
                      ('A: class = (); x: = "new"; *.wait(0); throw Oops()', None), ("x", "4"), ("A", None), status=1)
    assert errors.count("the input failed: ") == 4 and "PositionInvalid" in errors and "at input:1 in" in errors
    assert "no variable, property or class named 'A'" in errors
    assert "Oops" in sandbox.run("eval", "throw Oops()", status=1).stderr


def test_the_session_is_one_agent(sandbox):
    echo = """Echo: class (Agent) = (
      public live: sponsored op (cause: Exception|Nil) = { *.wait(0.05); Console.print("echo") })"""
    converse(sandbox, ("me: = *", None), ("me.isSame(*)", "true"), ("*.enableEvents(Event())", None),
             ("*.signalEvent(Event())", None), ("*.getEvent(0)", "<Event>"), (echo, None), ("e: = Echo()", None))
    assert {process["class"]: process["state"] for process in sandbox.report("ps")}["_Session"] == "idle"
    assert sandbox.run("run").stdout == "echo\n"
    assert "no process or timer is left" in sandbox.run("eval", "*.getEvent()", status=1).stderr
    for version in "12":
        assert sandbox.run("run", sandbox.write("a.tele", f"Console.print({version})")).stdout == version + "\n"
    assert evaluate(sandbox, "me.isSame(*)") == "true\n"
    sandbox.run("suspend", "_Session")
    assert "the session is suspended" in sandbox.run("eval", "1", status=1).stderr
    sandbox.run("kill", "_Session")
    assert "named 'me'" in sandbox.run("eval", "me", status=1).stderr
    assert evaluate(sandbox, "1") == "1\n"


def test_lines_make_inputs(sandbox):
    sandbox.write("a.tele", "A: class = ();")
    errors = converse(sandbox, ("List(1,\n  ')', \"(\", // (\n  2)", "List(1, ')', \"(\", 2)"), ("/* {\n{ */ 3", "3"),
                      ("1 + \\\n3", "4"), (")", None), ('#include "a.tele"', None), ("A()", "<A>"), ("do {\n1", None), status=1)
    assert errors.count("error:") == 2 and "input:1:4: error: this '{' has no closing" in errors, errors


def test_a_killed_input_goes_on(sandbox):
    evaluate(sandbox, "total: = 0")
    text = 'for i: Integer to 3 { total = total + i; Console.print("at ", i); *.wait(0.3) }; last: = total; last'
    for resume in [("run",), ("eval", "last + 100")]:
        sandbox.write("stdout", "")
        sandbox.kill(sandbox.start_until("at 1", "eval", text))
        sandbox.run(*resume)
    assert sandbox.logs() == ["at 1", "at 2", "at 3", "6", "at 1", "at 2", "at 3", "12", "112"]


def interrupt(process):
    process.send_signal(signal.SIGINT)
    assert process.wait() == -signal.SIGINT


def test_an_interrupt_abandons(sandbox):
    evaluate(sandbox, "n: = 0")
    interrupt(sandbox.start_until("busy", "eval", 'Console.print("busy"); loop { n = n + 1 }'))
    assert "abandoned" in sandbox.output("stderr")
    assert sandbox.run("run").stdout + evaluate(sandbox, "n > 0") == "true\n"
    sandbox.kill(sandbox.start_until("up", "eval", "m: = 5; n = 7; " + SLEEPER))
    assert sandbox.report("stack", "_Session")["frames"][0]["locals"] == {"m": 5}
    assert sandbox.report("show", "_Session")["properties"] == {"n": 7}
    waiting = sandbox.start("eval", "n = 0")
    until(lambda: "an earlier input" in sandbox.output("stderr"))
    interrupt(waiting)
    assert evaluate(sandbox, "n") == "7\n"


def session_operation(sandbox):
    return next((process.get("operation") for process in sandbox.report("ps") if process["class"] == "_Session"), None)


def test_on_a_running_engine(sandbox):
    ticker = 'Console.print("up"); loop { *.wait(0.02); Console.print("tick") }'
    engine = sandbox.start_until("up", "run", sandbox.write("a.tele", ticker))
    errors = converse(sandbox, (COUNTER, None), ("c: = Counter()", None), ("c.up(); *.wait(0.1); c.up()", "2"),
                      ('"%s".length' % ("x" * 50000), "50000"), ("c.down()", None), ("c.up(); 1 / 0", None), ("c.n", "2"),
                      ('#include "a.tele"', None), status=1)
    assert "input:1:3: error: " in errors and "the input failed: DivisionByZero" in errors and "cannot include" in errors
    waiting = sandbox.start("eval", "*.wait(86400)")
    until(lambda: session_operation(sandbox) == "wait")
    interrupt(waiting)
    assert session_operation(sandbox) is None
    waiting = sandbox.start("eval", "*.wait(86400)")
    until(lambda: session_operation(sandbox) == "wait")
    sandbox.run("kill", "_Session")
    assert waiting.wait() == 1 and "the session was terminated" in sandbox.output("stderr")
    assert engine.poll() is None


def test_an_input_outlives_its_engine(sandbox):
    engine = sandbox.start_until("up", "run", sandbox.write("a.tele", SLEEPER))
    waiting = sandbox.start_until("first", "eval", 'Console.print("first"); *.wait(1); "second"')
    sandbox.kill(engine)
    assert waiting.wait() == 0 and sandbox.output().endswith("second\n")
    assert sandbox.logs() == ["up", "first", "second"]


def test_inputs_from_many_at_once(sandbox):
    evaluate(sandbox, "n: = 0")
    for process in [sandbox.start("eval", "m: = n; *.wait(0.02); n = m + 1") for _ in range(6)]:
        assert process.wait() == 0, sandbox.output("stderr")
    assert evaluate(sandbox, "n") == "6\n"


def test_inputs_are_journalled(sandbox):
    evaluate(sandbox, "#define SIX 6\nSIX * 7")
    entries = [json.loads(line) for line in sandbox.run("dump").stdout.splitlines()]
    commands = [entry["value"] for entry in entries if entry.get("input") == "command"]
    assert len(commands) == 1 and commands[0][0] == "eval" and "6 * 7" in str(commands[0][1])


class Terminal:
    """A repl whose controlling terminal is a pty."""

    def __init__(self, sandbox):
        self.master, slave = pty.openpty()
        self.unread = ""
        self.process = subprocess.Popen(["setsid", "--ctty", harness.BUILD / "sojourn", "repl"], cwd=sandbox.path,
                                        stdin=slave, stdout=slave, stderr=slave,
                                        env=harness.environment(HOME=str(sandbox.path), TERM="xterm", LC_ALL="C"))
        os.close(slave)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)

    def expect(self, text):
        while text not in self.unread:
            assert select.select([self.master], [], [], harness.PATIENCE)[0], self.unread
            self.unread += os.read(self.master, 4096).decode(errors="replace")
        self.unread = self.unread.partition(text)[2]

    def answer(self, prompt, keys):
        """Waits for the prompt, and for the editor to take over the terminal."""
        self.expect(prompt)
        until(lambda: not termios.tcgetattr(self.master)[3] & termios.ICANON)
        self.press(keys)

    def press(self, keys):
        os.write(self.master, keys.encode())


def test_terminal(sandbox):
    with Terminal(sandbox) as terminal:
        terminal.answer("> ", 'l: = List("é",\n')
        terminal.answer(". ", "2)\n")
        terminal.answer("> ", "l.include(\n")
        terminal.answer(". ", "\x03")
        terminal.answer("> ", "nonsense\n")
        terminal.expect("input:1:1: error: ")
        terminal.answer("> ", "Console.print(6 * 7); loop { }\n")
        terminal.expect("42")
        terminal.press("\x03")
        terminal.expect("abandoned")
        terminal.answer("> ", "l[1]@String.length + 1000 * l.length\n")
        terminal.expect("2001\r\n")
        assert evaluate(sandbox, "l.include(3)") == ""
        terminal.answer("> ", "\x04")
        assert terminal.process.wait() == 0
    with Terminal(sandbox) as terminal:
        terminal.answer("> ", "\x1b[A\n")
        terminal.expect("3001\r\n")
