"""Freezing, as the store sees it."""
import json

PROGRAM = """rows: = List();
for i: Integer to 3000 { rows.include(Stack(i, i.asString())) };
*.privatePackages.include(Package(nil, nil, 'rows, rows.copy()));
rows.lock();
*.wait(0);
if Engine.arguments[1] == "freeze" { *.freeze(rows, nil, nil) };
*.wait(0);
Console.print(rows.isFrozen);
"""


def stored_objects(sandbox, store, argument):
    sandbox.write("stdout", "")
    sandbox.kill(sandbox.start_until("\n", "run", "--store", store, "rows.tele", "--", argument))
    return json.loads(sandbox.run("dump", "--store", store).stdout.splitlines()[-1])["objects"]


def test_freezing_frees_the_closure(sandbox):
    sandbox.write("rows.tele", PROGRAM + "*.wait(3600)")
    # Each row is a stack and a string, and the list has a node for each 64 rows.
    assert stored_objects(sandbox, "kept", "keep") - stored_objects(sandbox, "frozen", "freeze") == 2 * 3000 + 47


def test_thawing_after_a_crash(sandbox):
    """The program stays frozen until a second one has run, which is only after the restart."""
    sandbox.write("rows.tele", PROGRAM + """*.enableEvents(Event()); *.getEvent(3600, nil);
        *.thaw(rows, nil, nil); Console.print(rows.length, rows[2999])""")
    assert sandbox.kill(sandbox.start_until("true", "run", "rows.tele", "--", "freeze"))
    assert '"frozen":true' in sandbox.run("dump").stdout
    sandbox.run("run", sandbox.write("wake.tele", "place@EventProcess.signalEvent(Event(), 'occupants)"))
    assert sandbox.logs() == ["true", '3000Stack(2999, "2999")']
