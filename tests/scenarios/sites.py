"""Groups of sites. `make bench PARTS=sites` does more failovers, and times them."""
import os
import re
import shutil
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from group import Group, Load, Site, cut_masters, has_namespaces, in_namespaces, kill_masters, on_loopback
from harness import EXAMPLES, PATIENCE, freeze, scaled, until
from network import Engine, free_port
from web import Mock

COUNTER = EXAMPLES / "counter.tele"


def check_copies(group):
    """Once all is acknowledged and they have stopped, each site has a sound store with the same objects."""
    master = group.settle()
    master.run("replay")
    until(lambda: all(site["lag"] == 0 for site in master.roll().values()))
    for site in [*group.others(master), master]:
        site.down()
    for site in group.sites:
        site.run("verify")
    assert all(site.dump()[1:] == master.dump()[1:] for site in group.others(master))


def fail_over(sites, harm, count):
    group = Group(sites, COUNTER)
    with ThreadPoolExecutor(4) as pool, Load(group, pool, 4, pause=0.02) as load:
        harm(group, load, count)
        load.check()
    check_copies(group)


def test_killed_masters(sandbox):
    fail_over(on_loopback(sandbox, "abc"), kill_masters, scaled(3))


def cut_off_masters(sandbox):
    with in_namespaces(sandbox, "abc") as hosts:
        fail_over(hosts, cut_masters, 2)


if has_namespaces():
    test_cut_off_masters = cut_off_masters
else:
    print("scenarios/sites:test_cut_off_masters is left out, since only root can make network namespaces", file=sys.stderr)


def test_nothing_is_answered_without_a_majority(sandbox):
    group = Group(on_loopback(sandbox, "ab"), COUNTER)
    for count in (1, 2):
        master = group.settle()
        assert group.insist("counter/add", 1, key=f"before {count}")[1] == 2 * count - 1
        for site in group.others(master):
            freeze(site.process)
        reply = master.call("counter/add", 1, key=f"during {count}")
        assert reply is None or reply.status == 503, reply
        assert until(lambda: master.health("state")) == "awaiting a majority"
        assert master.call("counter/add", 1, key=f"before {count}").status == 503
        for site in group.others(master):
            site.process.send_signal(signal.SIGCONT)
        assert group.insist("counter/add", 1, key=f"during {count}")[1] == 2 * count
        if count == 1:
            group.add(Site(sandbox, "c"))


def test_a_frozen_master_wakes_deposed(sandbox):
    group = Group(on_loopback(sandbox, "abc"), COUNTER)
    old = group.settle()
    group.insist("counter/add", 1, key="first")
    freeze(old.process)
    assert group.insist("counter/add", 1, key="second", among=group.others(old))[1] == 2
    with ThreadPoolExecutor(2) as pool:
        replies = [pool.submit(old.call, "counter/value"), pool.submit(old.call, "counter/add", 1, key="first")]
        old.process.send_signal(signal.SIGCONT)
        assert all(reply.result() is None or reply.result().status == 503 for reply in replies)
    for site in group.sites:
        site.down()
    for site in group.sites:
        site.up()
    assert group.insist("counter/value", key="total")[1] == 2


WORK = """
Traveller: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = { *.go(Ticket(nil, Engine.peer("far"))); Console.print("arrived") };
);
Asker: class (Agent) = (
  public live: sponsored op (cause: Exception|Nil) = { Console.print("got ", Http.post("%s", "x").status) };
);
Traveller();
Asker();
Console.print("begun");
*.wait(4);
Console.print("woke")"""


def test_a_new_master_resumes_timers_requests_and_trips(sandbox):
    first, *others = sites = on_loopback(sandbox, "abc")
    far, ports, is_open = Engine(sandbox, "far"), [free_port() for _ in sites], threading.Event()
    authority = first.run("id").stdout.strip()
    first.run("peer", "add", "far", f"127.0.0.1:{far.port}", far.id)
    far.run("peer", "add", "group", ",".join(f"127.0.0.1:{port}" for port in ports), authority)
    for site, port in zip(sites, ports):
        site.options += ["--listen", f"127.0.0.1:{port}"]
    group = Group(sites)
    with Mock(lambda seen: is_open.wait() and (200,)) as mock:
        assert group.settle() is first
        first.run("run", "--detach", first.write("work.tele", WORK % mock.url))
        until(lambda: mock.seen and "begun" in first.output())
        first.down()
        master = group.master(others)
        until(lambda: len(mock.seen) > 1)
        is_open.set()
        until(lambda: len(master.logs()) == 3)
    assert sorted(master.logs()) == ["begun", "got 200", "woke"]
    assert len({seen.headers["Idempotency-Key"] for seen in mock.seen}) == 1
    assert {until(lambda: site.run("id", status=None).stdout.strip()) for site in others} == {authority}
    far.up()
    assert far.await_lines(1) == ["arrived"]
    first.up()
    group.settle().down()
    far.submit('*.go(Ticket(nil, Engine.peer("group"))); Console.print("visiting")')
    until(lambda: any("visiting" in site.output() for site in sites))


CHURN = """
kept: = List();
repeat 60000 { kept.include(List(1)) };
Engine.sync();
repeat 45 { kept.include(Random.octets(1000000)); kept.drop(kept.length - 1); Engine.sync() };
Console.print("churned")"""


def test_a_site_behind_the_logs_catches_up(sandbox):
    sites = on_loopback(sandbox, "abc")
    for site in sites:
        site.options += ["--redo-retention", "1K"]
    group = Group(sites, COUNTER)
    late = group.settle()
    late.down()
    master = group.master()
    master.run("run", "--detach", master.write("churn.tele", CHURN))
    until(lambda: any("churned" in site.output() for site in sites))
    until(lambda: not any((site.store / name).exists() for site in group.others(late) for name in ("log.0000000001", "log.0000000002")))
    assert group.insist("counter/add", 7, key="k")[1] == 7
    late.up()
    master = group.settle()
    until(lambda: master.roll()[late.address]["state"] == "following")
    master.run("sites", "handover", late.address)
    assert late.call("counter/add", 1, key="k").status == 409 and late.call("counter/value").value == 7
    late.run("verify")


def test_growing_and_shrinking_under_load(sandbox):
    first = Site(sandbox, "a")
    first.run("run", COUNTER)
    token = first.run("token").stdout
    group = Group([first])
    with ThreadPoolExecutor(4) as pool, Load(group, pool, 4, pause=0.005) as load:
        second, third, fourth = (group.add(Site(sandbox, name)) for name in "bcd")
        load.await_answers(20)
        until(lambda: [site["state"] for site in second.roll().values()].count("following") == 3)
        assert [address for address, site in third.roll().items() if site["role"] == "master"] == [first.address]
        assert "(this site)" in third.run("sites").stdout and third.run("token").stdout == token
        assert first.address in third.run("ps", status=3).stderr
        reply = third.call("counter/value")
        assert (reply.status, reply.headers["Retry-After"], third.health("role")) == (503, "1", "standby")
        assert [site.request("GET", "/health?role=master").status for site in (first, third)] == [200, 503]
        assert "'sojourn sites handover' comes first" in first.run("sites", "remove", first.address, status=1).stderr
        assert "has no site" in first.run("sites", "handover", "127.0.0.1:1", status=1).stderr
        assert first.report("sites", "handover", fourth.address) == {"master": fourth.address}
        load.await_answers(20, unless=first)
        fourth.run("sites", "remove", first.address)
        assert first.process.wait() == 0 and "has been removed" in first.output("stderr")
        assert "was removed" in first.run("serve", *first.words(), status=3).stderr
        group.sites.remove(first)
        assert set(fourth.roll()) == {site.address for site in group.sites}
        fourth.run("sites", "handover")
        load.await_answers(20, unless=fourth)
        load.check()
    master = group.settle()
    master.run("backup", "copy")
    assert master.run("call", "counter", "value", "--store", "copy").stdout == f"{len(load.answers)}\n"
    check_copies(group)


def test_a_stopped_site_can_be_read_but_not_run(sandbox):
    first, second = sites = on_loopback(sandbox, "ab")
    Group(sites, COUNTER).insist("counter/add", 5, key="k")
    assert "in use" in second.run("sites", "detach", status=3).stderr
    first.down()
    second.stop()
    before = second.run("dump").stdout
    assert second.states()["Counter"] == "idle" and second.roll()[second.address]["state"] == "stopped"
    for words in (("run",), ("serve",), ("eval", "1"), ("kill", "Counter"), ("call", "counter", "value"), ("sites", "remove", first.address)):
        assert "is a site of a group" in second.run(*words, status=3).stderr
    assert "cannot change its address" in second.run("serve", "--site", f"127.0.0.1:{free_port()}", status=3).stderr
    second.run("backup", "copy")
    assert "--join again" in second.run("recover", "--from", "copy", status=3).stderr
    assert second.run("dump").stdout == before
    second.run("sites", "detach")
    assert second.run("call", "counter", "add", "1").stdout == "6\n"
    second.options = []
    assert Group([second, Site(sandbox, "c")]).insist("counter/add", 5, key="k")[1] == 5


def test_refusals(sandbox):
    here, there = (f"127.0.0.1:{free_port()}" for _ in range(2))
    for words, reason in ((("--site", "192.0.2.1:7000"), "--insecure-site"), (("--site", here, "--join", "192.0.2.1:7000"), "--insecure-site"),
                          (("--site", "0.0.0.0:7000", "--insecure-site"), "very host"), (("--site", "127.0.0.1:0"), "very host"), (("--site", "7000"), "HOST:PORT"),
                          (("--join", here), "need --site"), (("--site", here, "--join", here), "another site"), (("--site", here, "--temp"), "--temp")):
        assert reason in sandbox.run("serve", *words, status=2).stderr
    with socket.create_server(("127.0.0.1", int(here.split(":")[1]))):
        assert "cannot listen" in sandbox.run("serve", "--site", here, status=1).stderr
    assert not sandbox.store.exists()
    sandbox.run("run", COUNTER)
    assert "needs an empty" in sandbox.run("serve", "--site", here, "--join", there, status=3).stderr
    assert "no site of a group" in sandbox.run("sites", status=1).stderr
    assert "the action must be" in sandbox.run("sites", "remove", status=2).stderr
    assert sandbox.run("call", "counter", "value").stdout == "0\n"


def test_a_joiner_waits_for_its_group(sandbox):
    first, second = on_loopback(sandbox, "ab")
    joining = second.start("serve", *second.words(), "--join", first.address)
    until(lambda: second.health("state") == "joining")
    second.kill(joining)
    assert "no whole copy" in second.run("ps", status=3).stderr
    second.start("serve", *second.words())
    until(lambda: second.health("state") == "joining")
    first.up(COUNTER)
    until(lambda: second.health("state") == "following")
    assert second.run("token").stdout == first.run("token").stdout


def test_a_stale_site_that_restarts_is_not_elected(sandbox):
    """However often it starts, and whatever is done to it meanwhile."""
    first, second, stale = sites = on_loopback(sandbox, "abc")
    group = Group(sites, COUNTER)
    assert group.settle() is first
    stale.down()
    assert first.call("counter/add", 1).value == 1
    first.down()
    until(lambda: second.health("state") == "electing")
    second.down()
    for _ in range(4):
        stale.up().down()
        stale.run("verify")
    stale.up()
    second.up()
    assert group.insist("counter/value", key="total") == (second, 1)


def test_an_emptied_site_has_no_vote_until_it_has_caught_up(sandbox):
    first, emptied, stale = sites = on_loopback(sandbox, "abc")
    group = Group(sites, COUNTER)
    first.run("run", first.write("bulk.tele", 'Bulk: class (Place) = (public data: OctetString with (default: Random.octets(5000000));); Bulk()'))
    assert group.settle() is first
    stale.down()
    assert first.call("counter/add", 1).value == 1
    emptied.down()
    shutil.rmtree(emptied.store)
    emptied.process = emptied.start("serve", *emptied.words(), "--join", first.address)
    deadline = time.monotonic() + PATIENCE
    while not (emptied.store / "__db.rep.init").exists():
        assert time.monotonic() < deadline
    first.down()
    stale.up()
    until(lambda: stale.health("role") == "master" or failed_elections(stale) >= 3)
    first.up()
    assert group.insist("counter/value", key="total")[1] == 1
    group.settle()


def failed_elections(site):
    return sum(len(re.findall(rb"Ended election with +-", file.read_bytes())) for file in site.store.glob("__db.rep.diag*"))


def test_a_site_that_lacks_a_table_does_not_start(sandbox):
    first, second, third = sites = on_loopback(sandbox, "abc")
    Group(sites, COUNTER)
    third.down()
    assert "a majority" in first.run("sites", "remove", second.address, status=1).stderr
    assert first.call("counter/add", 1).value == 1
    os.truncate(third.store / "owners.db", 5000)
    assert "owners.db" in third.run("serve", *third.words(), status=3).stderr
    (third.store / "objects.db").unlink()
    assert "--join again" in third.run("serve", *third.words(), status=3).stderr
    first.run("sites", "remove", third.address)
    assert len(first.roll()) == 2


WRITER = """
cells: = List[List]();
repeat 3000 { cells.include(List(0)) };
loop { for cell: List in cells { cell[1] = cell[1]@Integer + 1 }; Engine.sync() }"""


def test_members_change_amid_transactions(sandbox):
    """The master is often in a transaction, which a change makes it begin again."""
    group = Group(on_loopback(sandbox, "a"))
    master = group.settle()
    master.run("run", "--detach", master.write("writer.tele", WRITER))
    for name in "bc":
        group.add(Site(sandbox, name))
    until(lambda: group.master().run("suspend", "Main", status=None).returncode == 0)
    check_copies(group)
