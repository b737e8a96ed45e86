"""Damaged stores: verify, backups, repair, salvage, and processes that are set aside."""
import json
import shutil
import subprocess

import harness
from harness import until

KEEPERS = """Keeper: class (Agent) = (
  public called: String; notes: List[String];
    initialize: op (called: String) = { ^() };
    live: sponsored op (cause: Exception|Nil) = {
      notes = List[String]();
      for i: Integer to 300 { notes.include(called + "-note-" + i.asString() + "-padding-padding-padding") };
      Console.print(called, " is up");
      *.nap(1000);
      length: = 0;
      for note: String in notes { length = length + note.length };
      Console.print(called, " has ", length)
    };
    nap: op (interval: Integer) = { *.wait(interval) };
);
Keeper("ann"); Keeper("bob"); Keeper("cyd")"""
LATER = harness.faked_time("+1h")
LEAKS = {"LSAN_OPTIONS": "detect_leaks=0"}  # Berkeley DB loses memory when recovery fails.


def put_keepers_to_sleep(sandbox):
    """Returns their ids by name."""
    engine = sandbox.start_until("cyd is up", "run", sandbox.write("keepers.tele", KEEPERS))
    engine.terminate()
    engine.wait()
    return {each["properties"]["called"]: each["id"] for each in sandbox.dump() if (each.get("class") or "").startswith("Keeper@")}


def tamper(sandbox, id, change, table="objects.db"):
    def call(*rest):
        key = "".join(f"{number:016x}" for number in (id if isinstance(id, tuple) else (id,)))
        return subprocess.run([harness.BUILD / "tests/tools/tamper", sandbox.store, table, key, *rest], check=True,
                              capture_output=True, text=True, env=harness.environment()).stdout

    call(change(bytes.fromhex(call())).hex())


def tear(sandbox, marker, half=0):
    """Zeroes the first or second half of each page that has the marker."""
    path = sandbox.store / "objects.db"
    data = bytearray(path.read_bytes())
    starts = [at + 2048 * half for at in range(0, len(data), 4096) if marker in data[at:at + 4096]]
    assert starts
    for start in starts:
        data[start:start + 2048] = bytes(2048)
    path.write_bytes(data)


def record_of(sandbox, test):
    return next(each for each in sandbox.dump() if each["type"] == "object" and test(each))


def test_verify_names_the_object_its_referrers_and_its_process(sandbox):
    bob = put_keepers_to_sleep(sandbox)["bob"]
    note = record_of(sandbox, lambda each: "bob-note-7-padding-padding-padding" == each.get("items"))["id"]
    notes = record_of(sandbox, lambda each: each["id"] == bob)["properties"]["notes"]["ref"]
    assert sandbox.report("verify")["sound"]
    shutil.copytree(sandbox.store, sandbox.path / "sound")
    for change, text in ((lambda record: record[:-3], "is not valid msgpack"), (lambda _: b"", "is missing")):
        tamper(sandbox, note, change)
        (problem,) = sandbox.report("verify", status=1)["problems"]
        assert (problem["object"], problem["problem"], problem["process"], problem["processClass"]) == (note, text, bob, "Keeper")
        assert [each["id"] for each in problem["referrers"]] == [notes]
    plain = sandbox.run("verify", status=1).stdout
    assert f"object #{note} is missing\n  its process: Keeper #{bob}\n  referred to by List #{notes} (item)\n" in plain
    assert "no backup was made" in sandbox.run("backup", "copy", status=3).stderr and not (sandbox.path / "copy").exists()
    shutil.rmtree(sandbox.store)
    shutil.copytree(sandbox.path / "sound", sandbox.store)
    tamper(sandbox, (bob, note // 64), lambda _: b"", "owners.db")
    assert "is not in the index of owners" in sandbox.run("verify", status=1).stdout


def test_backup_and_later_logs_repair_a_torn_page(sandbox):
    engine = sandbox.serve(sandbox.write("busy.tele", 'kept: = List(); loop { kept.include(String("x")); Console.print(kept.length); Engine.sync() }'))
    until(lambda: "50\n" in sandbox.output())
    turn = sandbox.report("backup", "copy")["turn"]
    assert "is a store already" in sandbox.run("backup", "copy", status=3).stderr
    sandbox.run("kill", "Main")
    sandbox.run("run", harness.ROOT / "tests/powercut/churn.tele")
    sandbox.kill(engine)
    put_keepers_to_sleep(sandbox)
    before = sandbox.run("dump").stdout
    assert sandbox.report("verify", "--store", "copy")["sound"] and sandbox.report("stat", "--store", "copy")["turn"] == turn
    tear(sandbox, b"bob-note-150-")
    problems = sandbox.report("verify", status=1)["problems"]
    assert "objects.db: " in problems[0]["problem"] and any(each.get("processClass") == "Keeper" and each["referrers"] for each in problems)
    assert "wrong checksum" in sandbox.run("dump", status=3).stderr
    assert sandbox.report("recover", "--from", "copy")["fromBackup"] == "repaired"
    assert sandbox.run("dump").stdout == before and sandbox.report("verify")["sound"]
    assert sandbox.report("recover", "--from", "copy", "--store", "new")["turn"] == turn


def test_a_page_that_recovery_needs(sandbox):
    put_keepers_to_sleep(sandbox)
    sandbox.run("backup", "copy")
    engine = sandbox.serve()
    sandbox.run("suspend", sandbox.report("ps")[-1]["id"])
    before = sandbox.run("dump").stdout
    sandbox.kill(engine)
    tear(sandbox, b"\xa3cyd", half=1)
    assert "is damaged" in sandbox.run("run", status=3, **LEAKS).stderr
    assert "wrong checksum" in sandbox.run("verify", status=1, **LEAKS).stdout
    assert "ann-note-300-" in sandbox.run("dump", "--salvage", status=1, **LEAKS).stdout
    sandbox.run("recover", "--from", "copy")
    assert sandbox.run("dump").stdout == before


def test_backups_that_do_not_fit_are_refused(sandbox):
    sandbox.run("eval", "1")
    for name in ("old", "used"):
        sandbox.run("backup", name)
    sandbox.run("eval", "--store", "used", "2")
    assert "has changed since it was made" in sandbox.run("recover", "--from", "used", status=3).stderr
    sandbox.run("eval", "--store", "other", "1")
    assert "was not made by 'sojourn backup'" in sandbox.run("recover", "--from", "other", status=3).stderr
    assert "does not go on from" in sandbox.run("recover", "--from", "old", "--store", "other", status=3).stderr
    sandbox.run("run", "--redo-retention", "1M", harness.ROOT / "tests/powercut/churn.tele")
    assert "no longer reaches back" in sandbox.run("recover", "--from", "old", status=3).stderr
    assert sandbox.report("replay", "--from", "old")["same"]


def test_salvage_gets_out_the_rest(sandbox):
    ids = put_keepers_to_sleep(sandbox)
    tear(sandbox, b"bob-note-150-", half=1)
    salvaged = sandbox.run("dump", "--salvage")
    lost = [line for line in map(json.loads, salvaged.stdout.splitlines()) if line["type"] == "lost"]
    assert {line["owner"] for line in lost} == {ids["bob"]} and f"{len(lost)} are known to be lost" in salvaged.stderr
    assert sandbox.report("load", "--store", "new", stdin=salvaged.stdout)["suspended"] == 1
    assert sorted(sandbox.run("run", "--store", "new", **LATER).stdout.splitlines()) == ["ann has 10692", "cyd has 10692"]
    sandbox.run("kill", "--store", "new", ids["bob"])
    assert sandbox.report("verify", "--store", "new")["sound"]


def test_any_lost_record_can_be_salvaged(sandbox):
    """Each record but the root and the engine place is left out in turn, a few at a time."""
    sandbox.kill(sandbox.start_until("shopper 2", "run", harness.EXAMPLES / "marketplace.tele", "--", 6))
    lines = [json.loads(line) for line in sandbox.run("dump", "--salvage").stdout.splitlines()]
    ids = [line["id"] for line in lines if line["type"] == "object" and line["class"] not in ("_Root", "EnginePlace")]
    for start in range(11):
        kept = [line for line in lines[:-1] if line["type"] != "object" or line["id"] not in ids[start::11]]
        kept.append({"type": "end", "objects": sum(line["type"] == "object" for line in kept)})
        sandbox.run("load", "--store", f"new{start}", stdin="\n".join(map(json.dumps, kept)))
        sandbox.run("run", "--store", f"new{start}")


def check_others_run(sandbox, bob, cause):
    done = sandbox.run("run", **LATER)
    assert sorted(done.stdout.splitlines()) == ["ann has 10692", "cyd has 10692"]
    assert done.stderr.count(f"#{bob} is suspended") == 1 and cause in done.stderr
    assert {each["id"]: each["state"] for each in sandbox.report("ps")}[bob] == "suspended"
    assert sandbox.run("run").stderr == ""


def test_process_with_an_unreadable_stack(sandbox):
    bob = put_keepers_to_sleep(sandbox)["bob"]
    activation = record_of(sandbox, lambda each: each["owner"] == bob and "frames" in each)["id"]
    tamper(sandbox, activation, lambda record: record.replace(b"interval", b"INTERVAL"))
    assert [each["state"] for each in sandbox.report("ps") if each["id"] == bob] == ["unreadable"]
    check_others_run(sandbox, bob, "does not fit its method")
    shutil.copytree(sandbox.store, sandbox.path / "copy")
    sandbox.run("kill", "--store", "copy", bob)
    assert sandbox.report("verify", "--store", "copy")["sound"]
    assert "does not fit" in sandbox.run("resume", bob, status=3).stderr
    tamper(sandbox, activation, lambda record: record.replace(b"INTERVAL", b"interval"))
    sandbox.run("resume", bob)
    assert sandbox.run("run").stdout == "bob has 10692\n" and sandbox.report("replay")["same"]


def test_process_whose_own_record_is_unreadable(sandbox):
    bob = put_keepers_to_sleep(sandbox)["bob"]
    tamper(sandbox, bob, lambda record: b"\xc1")
    check_others_run(sandbox, bob, "is not valid msgpack")


def test_process_with_a_bad_page(sandbox):
    bob = put_keepers_to_sleep(sandbox)["bob"]
    sandbox.run("backup", "copy")
    tear(sandbox, b"bob-note-150-")
    check_others_run(sandbox, bob, "wrong checksum")
    sandbox.run("recover", "--from", "copy")
    sandbox.run("resume", bob)
    assert sandbox.run("run").stdout == "bob has 10692\n"


def test_process_that_crashes_the_engine(sandbox):
    """One turn takes more memory than the engine may have."""
    sandbox.write("a.tele", """Glutton: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = {
        text: = String("\U0001f35e"); repeat 17 { text = text + text }; *.wait(0.05);
        all: = List(); atomic { repeat 500 { all.include(text.copy()) } }; Console.print("fed") });
      Glutton(); Console.print("before"); *.wait(0.2); Console.print("after")""")
    environment = harness.environment()
    environment["ASAN_OPTIONS"] += ":hard_rss_limit_mb=200"
    limited = [] if harness.is_sanitized() else ["prlimit", f"--data={150 << 20}", "--core=0"]
    runs = [subprocess.run([*limited, harness.BUILD / "sojourn", "run", "a.tele"], cwd=sandbox.path, capture_output=True, text=True,
                           env=environment) for _ in range(4)]
    assert [run.returncode == 0 for run in runs] == [False, False, False, True], runs
    assert "Glutton" in runs[3].stderr and "crashed the engine at 3 starts" in runs[3].stderr
    assert sandbox.logs() == ["before", "after"] and sandbox.states()["Glutton"] == "suspended"


def test_a_store_is_sound_during_an_input(sandbox):
    sandbox.serve()
    sandbox.start_until("begun", "eval", 'Console.print("begun"); *.wait(1000)')
    assert sandbox.report("verify")["sound"]
    sandbox.run("backup", "copy")
    sandbox.run("load", "--store", "loaded", stdin=sandbox.run("dump").stdout)
    sandbox.run("kill", sandbox.report("ps")[-1]["id"])
    assert sandbox.report("verify")["sound"]


def test_tables_that_are_ahead_of_the_redo_log(sandbox):
    log = sandbox.store / "log.0000000001"
    sandbox.run("eval", "n: = 1")
    sandbox.run("backup", "copy")
    start = len(log.read_bytes().rstrip(b"\0"))
    for _ in range(4):
        sandbox.run("eval", "n = n + 1")
    data = bytearray(log.read_bytes())
    data[(start + len(data.rstrip(b"\0"))) // 2] ^= 1
    log.write_bytes(data)
    assert "which a repair would lose" in sandbox.run("recover", "--from", "copy", status=3).stderr
    assert "the redo log is damaged" in sandbox.run("verify", status=1).stdout
    assert "the redo log is damaged" in sandbox.run("backup", "later", status=3).stderr
    sandbox.run("load", "--store", "new", stdin=sandbox.run("dump", "--salvage").stdout)
    assert sandbox.run("eval", "--store", "new", "n").stdout == "5\n"


def test_replay_to_the_last_turn_keeps_later_commands(sandbox):
    sandbox.run("eval", "1")
    sandbox.run("backup", "copy")
    sandbox.run("kill", put_keepers_to_sleep(sandbox)["bob"])
    processes = sandbox.report("ps")
    data = bytearray((sandbox.store / "output.db").read_bytes())
    data[4096 + 3000] ^= 1
    (sandbox.store / "output.db").write_bytes(data)
    sandbox.run("replay", "--from", "copy", "--to", sandbox.report("recover")["turn"], "--into", "new")
    assert [each["id"] for each in sandbox.report("ps", "--store", "new")] == [each["id"] for each in processes]
    assert "cyd is up" in sandbox.run("logs", "--store", "new").stdout


def test_salvage_without_the_first_page(sandbox):
    put_keepers_to_sleep(sandbox)
    count = sandbox.report("verify")["records"]
    for table in ("objects.db", "classes.db"):
        with open(sandbox.store / table, "r+b") as file:
            file.write(bytes(4096))
    assert f"salvaged {count} records; 0 are" in sandbox.run("dump", "--salvage", **LEAKS).stderr
    (sandbox.store / "objects.db").write_bytes(b"")
    assert "the root object is lost" in sandbox.run("dump", "--salvage", status=1, **LEAKS).stderr


def test_tables_that_were_cut_short_or_replaced(sandbox):
    sandbox.run("eval", "x: = 1; Engine.sync()")
    empty = (sandbox.store / "output.db").read_bytes()
    put_keepers_to_sleep(sandbox)
    (sandbox.store / "output.db").write_bytes(empty)
    assert "output.db: it ends with entry 0" in sandbox.run("verify", status=1).stdout
    (sandbox.store / "objects.db").write_bytes((sandbox.store / "objects.db").read_bytes()[:-4096])
    assert "objects.db has been cut short" in sandbox.run("dump", status=3).stderr


def test_interrupted_drafts_are_removed(sandbox):
    sandbox.run("eval", "1")
    sandbox.run("backup", "copy")
    drafts = [sandbox.store / "repair", sandbox.path / "sojourn-draft-abcdef"]
    for draft in drafts:
        shutil.copytree(sandbox.path / "copy", draft)
        (draft / "FORMAT").rename(draft / "FORMAT.draft")
    sandbox.run("replay", "--from", "copy", TMPDIR=str(sandbox.path))
    assert not any(draft.exists() for draft in drafts)


def test_turns_lost_from_the_middle_of_the_redo_log_are_warned_of(sandbox):
    engine = sandbox.start_until("99\n", "run", sandbox.write("a.tele", "for i: Integer to 99 { Console.print(i); Engine.sync() }; *.wait(1000)"))
    sandbox.kill(engine)
    log = sandbox.store / "log.0000000001"
    data = bytearray(log.read_bytes())
    data[len(data.rstrip(b"\0")) * 3 // 4] ^= 1
    log.write_bytes(data)
    for command in ("recover", "verify"):
        assert "had been on disk, but the redo log ends at turn" in sandbox.run(command).stderr
    sandbox.serve()
    assert "had been on disk" in sandbox.output("stderr")
