"""load and replay."""
import json

from harness import EXAMPLES

VALUES = r"""Odd: class = ( public _ref, link: Object; );
odd: = Odd(); odd.ref = 7; odd.link = 8;
huge: = 1; repeat 40 { huge = huge * 1000 };
kept: = List(odd, huge, -huge, 0.1, -0.0, 1.0e308 * 10.0, 'a', 'name, $"00ff", %"0110", "nul\000 é \177", Time(), List[Odd], Odd.name);
table: = Dictionary[String, Integer]();
for i: Integer to 200 { table[i.asString()] = i };
Console.print("dice ", Random.integer(1, 1000000));
for item: Object in kept { *.wait(0.001) };
Console.print("asleep");
restrict Permit(nil, 100000) { *.wait(0.3) };
Console.print(kept, table["77"])"""


def sleeping_dump(sandbox):
    sandbox.kill(sandbox.start_until("asleep", "run", sandbox.write("values.tele", VALUES)))
    return sandbox.run("dump").stdout


def load(sandbox, store, data, **options):
    return sandbox.run("load", "--store", store, stdin=data, **options)


def test_dump_load_dump_and_run_on(sandbox):
    dump = sleeping_dump(sandbox)
    load(sandbox, "new", dump)
    assert sandbox.run("dump", "--store", "new").stdout == dump
    assert "is a store already" in load(sandbox, "new", dump, status=3).stderr
    assert sandbox.run("run", "--store", "new").stdout.splitlines()[-1] == sandbox.run("run").stdout.splitlines()[-1]
    assert sandbox.report("replay", "--store", "new")["same"]
    windows = dump.replace("\n", "\r\n") + "\r\n"
    for index, data in enumerate([b"\xef\xbb\xbf" + windows.encode(), windows.encode("utf-16"), dump.rstrip().encode("utf-16-be")]):
        load(sandbox, f"saved{index}", data)
        assert sandbox.run("dump", "--store", f"saved{index}").stdout == dump


def test_load_names_the_bad_line(sandbox):
    lines = sleeping_dump(sandbox).splitlines()

    def refusal(text, old, new):
        number = next(number for number, line in enumerate(lines, 1) if text in line)
        assert old in lines[number - 1], lines[number - 1]
        changed = [*lines[:number - 1], "", lines[number - 1].replace(old, new, 1), *lines[number:]]
        message = load(sandbox, "new", "\n".join(changed), status=1).stderr
        assert f"line {number + 1} of the dump" in message and not (sandbox.path / "new").exists(), message
        return message

    for text, old, new, cause in [
        ('"store"', '"format":1', '"format":2', "newer"),
        ('"store"', '"turn":', '"turn":-', "must be from 0"),
        ('"name":"Odd"', "Object; )", "Object; spare: Nil; )", "does not match its digest"),
        ('"name":"Odd"', "public", "pubic", "does not compile"),
        ('"class":"Odd@', "}", "", "is no JSON object"),
        ('"class":"Odd@', "Odd@", "Even@", "neither predefined nor among its sources"),
        ('"class":"Odd@', '"link":8', '"lynx":8', "'lynx', which does not belong"),
        ('"class":"Odd@', '"link":8', '"link":{"link":1}', "no program could hold"),
        ('"class":"Odd@', '"link":8', '"link":{"ref":1}', "no program could hold"),
        ('"class":"Odd@', '"link":8', '"link":{"character":55296}', "no known type"),
        ('"class":"Odd@', '"owner":', '"owner":99', "is missing, although it owns others"),
        ('"class":"Dictionary[', '"_length":200', '"_length":201', "not its length"),
        ('"class":"Dictionary[', '"items":[{"link":', '"items":[{"link":99', "is missing"),
        ('"frames":[', '"point":', '"point":99', "does not fit its method"),
        ('"frames":[', '"state":2', '"state":0', "not in the ready queue"),
        ('"frames":[', '"state":2', '"state":"2"', "not the 'integer'"),
        ('"text":"asleep"', '"number":2', '"number":3', "where 2 belongs"),
        ('"end"', '"objects":', '"objects":1', "came before it"),
    ]:
        assert cause in refusal(text, old, new), cause
    assert "was cut short" in load(sandbox, "new", "\n".join(lines[:-1]), status=1).stderr
    assert "the input is empty" in load(sandbox, "new", "", status=1).stderr


def test_replay_fails_at_the_first_turn_that_differs(sandbox):
    lines = [json.loads(line) for line in sleeping_dump(sandbox).splitlines()]

    def replay_with(name, test, change):
        line = [line for line in lines if test(line)][-1]
        changed = [change(json.loads(json.dumps(each))) if each is line else each for each in lines]
        load(sandbox, name, "\n".join(map(json.dumps, changed)))
        return line, sandbox.report("replay", "--store", name, "--into", "fork", status=1)

    line, report = replay_with("late", lambda line: line.get("input") == "time" and line["turn"] == 9,
                               lambda line: {**line, "value": [line["value"][0] + 1, 0]})
    assert (report["same"], report["turn"]) == (False, 9) and "Main" in report["difference"]
    line, report = replay_with("edited", lambda line: line.get("properties") == {"ref": 7, "link": 8},
                               lambda line: {**line, "properties": {"ref": 7, "link": 9}})
    assert report["difference"] == f"#{line['id']}.properties.link is 9 in the store, and 8 in the replay"
    assert not (sandbox.path / "fork").exists()


def test_replay_from_a_backup_to_a_fork(sandbox):
    engine = sandbox.serve("--journal-retention", "16K", EXAMPLES / "bank.tele", "--", 150)
    sandbox.run("eval", "count: = 1")
    sandbox.run("run", EXAMPLES / "bank.tele")
    first = sandbox.report("backup", "copy")["turn"]
    for words in (["eval", "count = 2"], ["gc"], ["suspend", "_Session"], ["resume", "_Session"], ["eval", "count = 3"]):
        sandbox.run(*words)
    assert "no longer reaches back" in sandbox.run("replay", status=1).stderr
    traced = sandbox.report("replay", "--from", "copy", "--trace")
    assert traced["outcome"]["same"] and traced["outcome"]["fromTurn"] == first
    assert [event.get("input") or event["turn"] for event in traced["trace"]] == ["eval", first + 1, "gc", "forget", "suspend", "resume", "eval", first + 2]
    sandbox.kill(engine)
    done = sandbox.run("replay", "--from", "copy", "--to", first + 1, "--into", "fork", "--trace")
    assert "_Session" in done.stdout and "teller" not in done.stdout
    assert [sandbox.run("eval", "--store", store, "count").stdout for store in ("fork", "sojourn.store")] == ["2\n", "3\n"]
    assert "last turn is" in sandbox.run("replay", "--to", 10 ** 9, status=1).stderr
    assert "which is after turn 1" in sandbox.run("replay", "--from", "copy", "--to", 1, status=1).stderr
    sandbox.run("eval", "--store", "other", "1")
    assert "of another store" in sandbox.run("replay", "--from", "other", status=1).stderr


def test_replay_keeps_the_lines_of_each_version(sandbox):
    for blank_lines in (0, 2):
        failure = sandbox.run("run", "--again", sandbox.write("a.tele", "\n" * blank_lines + "1 / 0"), status=1).stderr
        assert f"a.tele:{blank_lines + 1} " in failure
    assert sandbox.report("replay")["same"]
