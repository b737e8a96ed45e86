"""Which stores and files `run` takes, and what it says of the rest."""
import shutil

SLEEPER = 'Console.print("asleep"); *.wait(3600)'


def files_of(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_second_engine_is_refused(sandbox):
    sandbox.write("a.tele", SLEEPER)
    sandbox.start_until("asleep", "run", "a.tele")
    assert "in use by another engine" in sandbox.run("run", status=3).stderr


def test_what_is_no_store_is_refused_and_left_alone(sandbox):
    sandbox.write("a.tele", SLEEPER)
    (sandbox.path / "papers").mkdir()
    sandbox.write("papers/notes.db", "mine")
    assert "is not a Sojourn store" in sandbox.run("run", "--store", "papers", "a.tele", status=3).stderr
    assert files_of(sandbox.path / "papers") == {"notes.db": b"mine"}
    assert "not a directory" in sandbox.run("run", "--store", "a.tele", "a.tele", status=3).stderr
    sandbox.write("papers/FORMAT", "A4")
    assert "names no format" in sandbox.run("ps", "--store", "papers", status=3).stderr
    for command in ("run", "ps", "logs", "dump"):
        assert "there is no store at 'sojourn.store'" in sandbox.run(command, status=3).stderr
    assert not sandbox.store.exists()


def test_newer_format_is_refused_and_left_alone(sandbox):
    sandbox.run("run", sandbox.write("a.tele", "Console.print(1)"))
    sandbox.write("sojourn.store/FORMAT", "sojourn store format 2\n")
    before = files_of(sandbox.store)
    assert "format 2, which is newer" in sandbox.run("run", status=3).stderr
    assert files_of(sandbox.store) == before


def test_damage_is_named(sandbox):
    sandbox.run("run", sandbox.write("a.tele", "Console.print(1)"))
    shutil.copytree(sandbox.store, sandbox.path / "copy")
    (sandbox.store / "objects.db").unlink()
    assert "objects.db" in sandbox.run("ps", status=3).stderr
    with open(sandbox.path / "copy/objects.db", "r+b") as file:
        file.seek(4096 + 4000)
        file.write(b"torn")
    # Berkeley DB frees nothing once it has panicked.
    report = sandbox.run("ps", "--store", "copy", status=3, LSAN_OPTIONS="detect_leaks=0").stderr
    assert "is damaged" in report and "checksum" in report


def test_interrupted_creation_starts_over(sandbox):
    sandbox.store.mkdir()
    for name in ("FORMAT.new", "objects.db", "log.0000000001"):
        sandbox.write(f"sojourn.store/{name}", "half written")
    assert sandbox.run("run", sandbox.write("a.tele", "Console.print(1)")).stdout == "1\n"


def test_compile_error_changes_nothing(sandbox):
    sandbox.write("bad.tele", 'Console.print("hi");\ncount: Integer = "one"')
    report = sandbox.run("run", "bad.tele", status=1)
    assert report.stdout == ""
    assert report.stderr == ("bad.tele:2:18: error: a value for 'count' must be Integer, not String\n"
                             'count: Integer = "one"\n' + " " * 17 + "^\n")
    assert not sandbox.store.exists()
    sandbox.run("run", sandbox.write("a.tele", "Console.print(1)"))
    before = files_of(sandbox.store)
    sandbox.run("run", "bad.tele", status=1)
    assert files_of(sandbox.store) == before


def test_a_file_starts_once(sandbox):
    sandbox.write("a.tele", "Console.print(Engine.arguments)")
    assert sandbox.run("run", "a.tele", "--", "x", "--json").stdout == 'List("x", "--json")\n'
    sandbox.write("a.tele", "// A comment is no change.\nConsole.print( Engine.arguments )")
    again = sandbox.run("run", "a.tele")
    assert again.stdout == "" and "already run to its end" in again.stderr
    assert sandbox.run("run", "--again", "a.tele").stdout == "List()\n"
    assert sandbox.run("run", sandbox.write("a.tele", "Console.print(2)")).stdout == "2\n"
    assert sandbox.logs() == ['List("x", "--json")', "List()", "2"]


def test_changed_file_is_refused_while_the_old_one_lives(sandbox):
    sandbox.kill(sandbox.start_until("asleep", "run", sandbox.write("a.tele", SLEEPER)))
    sandbox.write("a.tele", "Console.print(2)")
    refusal = sandbox.run("run", "a.tele", status=1).stderr
    assert "has changed" in refusal and "--again" in refusal
    assert sandbox.logs() == ["asleep"]


def test_failure_has_a_stack_and_is_remembered(sandbox):
    sandbox.write("a.tele", "Maths: class = ( public\n"
                            "  ratio: op (n: Integer) Integer = {\n"
                            "    10.quotient(n) }; );\n"
                            "Console.print(Maths().ratio(0))")
    report = ("the program failed: DivisionByZero: 10 was divided by zero\n"
              "  at a.tele:3 in Maths.ratio\n"
              "  at a.tele:4 in the top level\n")
    assert sandbox.run("run", "a.tele", status=1).stderr == "sojourn: " + report
    assert sandbox.run("logs", "--errors").stdout == report
    assert sandbox.logs() == []
    assert "has already failed" in sandbox.run("run", "a.tele", status=1).stderr


def test_store_from_the_environment(sandbox):
    sandbox.run("run", sandbox.write("a.tele", "Console.print(1)"), SOJOURN_STORE="elsewhere")
    assert sandbox.run("logs", "--store=elsewhere").stdout == "1\n"
    sandbox.run("run", "--temp", "a.tele", TMPDIR=str(sandbox.path))
    assert sorted(path.name for path in sandbox.path.iterdir()) == ["a.tele", "elsewhere"]


def test_retention_bounds_the_log_and_the_journal(sandbox):
    sandbox.write("a.tele", "for i: Integer to 3000 { Console.print(i); Time(); if i.modulus(50) == 0 { Engine.sync() } else { *.wait(0) } }")
    done = sandbox.run("run", "--log-retention", "4K", "--journal-retention", "4K", "a.tele")
    assert done.stdout.split() == [str(i) for i in range(1, 3001)]
    kept = sandbox.logs()
    assert 50 < len(kept) < 500 and kept == done.stdout.split()[-len(kept):]
    assert 50 < sandbox.run("dump").stdout.count('"type":"input"') < 500


def test_wrong_usage(sandbox):
    for words, text in [((), "usage: sojourn"), (("frob",), "no command 'frob'"), (("ps", "--frob"), "no option '--frob'"),
                        (("check",), "needs a FILE"), (("run", "a", "b"), "one word too many"), (("ps", "--again"), "does not take"),
                        (("ps", "--cache", "lots"), "must be a size"), (("ps", "--cache", "1K"), "at least 256K"),
                        (("ps", "--store"), "needs a DIR"), (("run", "--temp"), "need a FILE")]:
        done = sandbox.run(*words, status=2)
        assert text in done.stderr and done.stdout == ""
    assert "cannot read 'missing.tele'" in sandbox.run("run", "missing.tele", status=1).stderr
    assert sandbox.run("--version").stdout.startswith("sojourn 0.")
    for command in ("run", "check", "ps", "stack", "show", "logs", "dump"):
        assert f"  {command} " in sandbox.run("--help").stdout
        assert sandbox.run(command, "--help").stdout.startswith(f"usage: sojourn {command}")
