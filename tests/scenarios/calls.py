"""Calls from outside: over HTTP, and by `sojourn call`."""
import http.client
import json
import random
import re
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

from harness import EXAMPLES, until
from network import engines, free_port
from web import Port, make_certificate, receive

DESK = """
Refused: class (Exception) = ();
Base: mixin class (Place) = (public inherited: op () String = { "base" });
Desk: class (Place, Base) = (
  public
    initialize: op () = { ^(); total = 0; gate = Resource('shut, Set[Identifier]('shut, 'open)) };
    total: readonly Integer;
    add: op (amount: Integer) Integer = { total = total + amount };
    refuse: op (why: String) = { total = 1000; cause: = Refused(); cause.message = why; throw cause };
    echo: op (item: Object) Object = { item };
    typed: op (names: List[String]; sizes: Dictionary[Identifier, Real]; tags: Set[Character]|Nil; rest: Integer ...) String = {
      String(names[1], sizes['a].asString(), (tags == nil).asString(), rest.length.asString()) };
    roles: op () List[Boolean] = { List[Boolean](sponsor.isSame(*), owner.isSame(*), client == nil) };
    unfit: op () Object = { total = 1000; * };
    await: op () Integer = { use gate when Set[Identifier]('open) { total = total + 1 }; total };
    open: op () = { use gate { gate.condition = 'open } };
    rename: op (name: String) = { Engine.publish("desk", nil); Engine.publish(name, *) };
    entering: sponsored op (occupant: protected Telename; _class: protected ClassName!; permit: unprotected Permit; ticket: protected Ticket|Nil) Object = { nil };
  private hidden: op () = { nil };
  property gate: Resource;
);
Engine.publish("desk", Desk())""".replace("(tags == nil).asString()", '(if tags == nil { "-" } else { tags.length.asString() })')


def test_results_and_arguments(sandbox):
    port = Port(sandbox, DESK)
    assert port.call("desk/add", 5)[:2] == (200, 5) and port.call("desk/open")[:2] == (200, None)
    assert port.request("POST", "/call/desk/inherited").value == "base" and port.call("desk/roles").value == [True] * 3
    value = {"a": [1, 0.1, None, True, "é\0<\n"], "b": {}, "c": "x" * 100000}
    assert port.call("desk/echo", value).value == value
    assert port.call("desk/typed", ["n"], {"a": 2}).value == "n2.0-0" and port.call("desk/typed", ["n"], {"a": 2}, ["x", "x", "é"], 1, 2).value == "n2.022"
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le"):
        assert port.request("POST", "/call/desk/echo", '[\r\n"é"]\r\n'.encode(encoding)).value == "é"
    assert port.call("desk/rename", "the desk é?").status == 200 and port.call("the%20desk%20%C3%A9%3F/add", 1).value == 6
    assert port.call("desk/add", 1).value["names"] == ["the desk é?"]
    port.stop()
    sandbox.run("verify")
    sandbox.run("replay")


def test_refusals_name_their_cause_and_change_nothing(sandbox):
    port = Port(sandbox, DESK)
    reply = port.call("desk/refuse", "no\r\nSet-Cookie: x")
    assert reply[:2] == (422, {"error": "exception", "class": "Refused", "message": "no\r\nSet-Cookie: x"}) and "Set-Cookie" not in reply.headers
    assert port.call("desk/unfit").value["class"] == "ConversionUnavailable"
    assert port.call("dusk/add", 1)[:2] == (404, {"error": "unknown name", "message": "no process is published as 'dusk'", "names": ["desk"]})
    for operation in ("hidden", "live", "entering", "initialize", "total", "total=", "wait", "copy", "_receive", "", "%ff"):
        reply = port.call(f"desk/{operation}")
        assert reply.status == 404 and sorted(reply.value["operations"]) == "add await echo inherited open refuse rename roles typed unfit".split()
    for path, arguments, message in [("add", ["5"], "argument 1 of add, 'amount', must be Integer, not a string"), ("add", [], "'amount', is missing"),
                                     ("add", [1.5], "not a real"), ("add", [1, 2], "add takes 1 argument, not 2"), ("add", [2 ** 70], "too big integer"),
                                     ("typed", [[1], {}], "'names', has an item that must be String"), ("typed", [[], {"a": "b"}], "has a value that must be Real"),
                                     ("typed", [[], {}, ["xy"]], "must be Character"), ("typed", [[], {}, None, 1, None], "argument 5 of typed, 'rest',")]:
        reply = port.call(f"desk/{path}", *arguments)
        assert reply.status == 400 and message in reply.value["message"], reply
    for body in (b"{}", b"[1", b"5", b"[\xff]", b"[1]\0"):
        assert port.request("POST", "/call/desk/add", body).status == 400
    assert port.request("GET", "/call/desk/add").headers["Allow"] == "POST" and port.request("GET", "/other").status == 404
    assert port.call("desk/add", 0).value == 0 and port.metric("calls_failed_total") == 2
    assert "Refused: no" in sandbox.run("logs", "--errors").stdout


def test_only_health_needs_no_token(sandbox):
    port = Port(sandbox, DESK)
    for token in (None, "Bearer", "Bearer " + port.token[:-1], "Bearer " + port.token + "0", "Basic " + port.token, "Bearer " + "0" * 64):
        for method, path in [("POST", "/call/desk/add"), ("POST", "/health"), *(("GET", path) for path in ("/", "/metrics", "/result/1", "/console/log/", "/x"))]:
            reply = port.request(method, path, "[1]" if method == "POST" else None, Authorization=token)
            assert reply.status == 401 and reply.headers["WWW-Authenticate"] == "Bearer"
    assert port.request("GET", "/health", Authorization=None)[:2] == (200, {"status": "ok"}) and port.request("GET", "/").status == 200
    fresh = sandbox.run("token", "--new").stdout.strip()
    assert port.call("desk/add", 1).status == 401
    port.token = fresh
    port.restart()
    assert port.call("desk/add", 1).value == 1 and fresh not in sandbox.run("dump").stdout
    lines = port.request("GET", "/metrics").value.splitlines()
    assert all(re.fullmatch(r"# HELP sojourn_\w+ .+|# TYPE sojourn_\w+ (counter|gauge)|sojourn_\w+ \d+", line) for line in lines)
    assert "sojourn_processes 2" in lines


def test_keys_and_async_answers_outlast_crashes(sandbox):
    port = Port(sandbox, DESK)
    first = [port.call("desk/add", 5, Idempotency_Key="a")[:2], port.call("desk/refuse", "x", Idempotency_Key="a")[:2]]
    started = port.call("desk/await", Prefer="respond-async", Idempotency_Key="w")
    assert started.status == 202 and started.headers["Location"] == started.value["url"]
    port.restart()
    assert [port.request("POST", "/call/desk/add", "[ 5 ]", Idempotency_Key="a")[:2], port.call("desk/refuse", "x", Idempotency_Key="a")[:2]] == first
    assert port.call("desk/add", 6, Idempotency_Key="a").status == 409 and port.call("desk/add", 6, Idempotency_Key="k" * 256).status == 400
    assert port.request("GET", started.value["url"]).status == 202 and port.request("GET", "/result/7").status == 404
    waiting = [port.send("POST", "/call/desk/await", Idempotency_Key="w") for _ in range(3)]
    assert [each["call"] for each in sandbox.report("stack", "Desk")["activations"]] == ["await"]
    port.call("desk/open")
    assert [receive(each).value for each in waiting] == [6] * 3 and port.request("GET", started.value["url"])[:2] == (200, 6)
    sandbox.run("kill", "Desk")
    assert port.call("desk/add", 5, Idempotency_Key="a").value == 5 and port.call("desk/add", 5).value["names"] == []
    port.stop()
    sandbox.run("replay")
    sandbox.run("load", "--store", "copy", stdin=sandbox.run("dump").stdout)
    assert sandbox.run("call", "--store", "copy", "desk", "add", 5, "--key", "a").stdout == "5\n"


def test_a_call_ends_with_its_process_or_waits_out_a_stop(sandbox):
    port = Port(sandbox, DESK)
    waiting = port.send("POST", "/call/desk/await")
    until(lambda: port.metric("pending_calls") == 1)
    port.stop()
    assert receive(waiting).status == 503
    port.up()
    waiting = port.send("POST", "/call/desk/await")
    until(lambda: port.metric("pending_calls") == 2)
    sandbox.run("kill", "Desk")
    assert receive(waiting).status == 410 and port.metric("pending_calls") == 0
    assert not [line for line in sandbox.dump() if line.get("class") == "_Call"]


def test_old_keys_go_with_their_retention(sandbox):
    port = Port(sandbox, DESK, "--key-retention", "2K")
    assert [port.call("desk/add", 1, Idempotency_Key=str(key)).value for key in [*range(40), 39, 30, 0]][-4:] == [40, 40, 31, 41]
    assert port.metric("kept_answer_bytes") <= 2048
    port.stop()
    sandbox.run("verify")
    sandbox.run("replay")


def test_64_keyed_clients_count_once_through_kills(sandbox):
    port = Port(sandbox, EXAMPLES / "counter.tele")
    kills = 0

    def client(number):
        answers = []
        while kills < 8:
            answers.append(port.insist("counter/add", 1, Idempotency_Key=f"{number}-{len(answers)}").value)
        assert port.insist("counter/add", 1, Idempotency_Key=f"{number}-0").value == answers[0]
        return answers

    with ThreadPoolExecutor(64) as pool:
        clients = [pool.submit(client, number) for number in range(64)]
        for kills in range(1, 9):
            until(lambda: port.metric("calls_total") > random.randrange(30, 150) or kills == 8)
            port.restart()
        answers = [answer for each in clients for answer in each.result()]
    assert sorted(answers) == list(range(1, len(answers) + 1)) and port.call("counter/value").value == len(answers) > 200
    port.stop()
    sandbox.run("verify")
    sandbox.run("replay")


def test_limits(sandbox):
    port = Port(sandbox, DESK, "--most-calls", 2)
    assert port.request("POST", "/call/desk/add", b"[1]".ljust(16 << 20)).value == 1
    assert port.request("POST", "/call/desk/add", b"[1]".ljust((16 << 20) + 1)).status == 413
    assert port.request("POST", "/call/desk/add", iter([b" " * (1 << 20)] * 17)).status == 413
    assert port.request("POST", "/call/desk/add", Content_Length=str(1 << 40)).status == 413
    deep = lambda depth: port.send("POST", "/call/desk/echo", "[" * depth + "]" * depth).getresponse().status
    assert (deep(1000), deep(1001), deep(1000000)) == (200, 413, 413) and port.call("desk/echo", "[" * 2000).status == 200
    assert [port.call("desk/await", Prefer="respond-async").status for _ in range(3)] == [202, 202, 503]


def test_slow_and_vanished_clients_hold_nothing_up(sandbox):
    port = Port(sandbox, DESK)
    port.stop()
    real, sandbox.launcher = sandbox.launcher, ["prlimit", "--nofile=200"]
    port.up()
    sandbox.launcher = real
    slow = [socket.create_connection(("127.0.0.1", port.number)) for _ in range(300)]
    for each in slow:
        each.sendall(b"POST /call/desk/add HTTP/1.1\r\nHost:")
    assert port.call("desk/add", 1).value == 1
    waiting = [port.send("POST", "/call/desk/await") for _ in range(40)]
    until(lambda: port.call("desk/add", 0).status == 503)
    for each in waiting + slow:
        each.close()
    until(lambda: port.call("desk/add", 0).status == 200 and port.metric("connections") == 1)
    port.stop()


def test_beyond_loopback_needs_tls_or_a_flag(sandbox):
    certificate, key = make_certificate(sandbox)
    assert "--insecure-http" in sandbox.run("serve", "--http", f"0.0.0.0:{free_port()}", status=2).stderr
    assert "both" in sandbox.run("serve", "--http", "127.0.0.1:0", "--tls-key", key, status=2).stderr
    assert "certificate and key" in sandbox.run("serve", "--http", "127.0.0.1:0", "--tls-cert", key, "--tls-key", key, status=1).stderr
    port = Port(sandbox, DESK, "--tls-cert", certificate, "--tls-key", key)
    secure = http.client.HTTPSConnection("127.0.0.1", port.number, context=ssl.create_default_context(cafile=certificate))
    assert port.request("POST", "/call/desk/echo", json.dumps(["x" * 200000]), connection=secure).value == "x" * 200000
    port.stop()


def test_call_command(sandbox):
    sandbox.run("run", sandbox.write("desk.tele", DESK))
    for is_running in (False, True):
        engine = is_running and sandbox.serve()
        assert [sandbox.run("call", "desk", "add", -3, "--key", "k").stdout for _ in range(2)] == ["-3\n"] * 2
        assert sandbox.run("call", "desk", "echo", '{"a": "é"}').stdout == '{"a":"é"}\n'
        assert "Refused: \\x1b" in sandbox.run("call", "desk", "refuse", '"\\u001b"', status=1).stderr.replace("\\033", "\\x1b")
        assert sandbox.report("call", "desk", "refuse", '"x"', status=1)["class"] == "Refused"
        assert "there are: desk" in sandbox.run("call", "dusk", "add", status=1).stderr
        assert "needs its quotes" in sandbox.run("call", "desk", "echo", "word", status=2).stderr
        if not is_running:
            assert "has not ended" in sandbox.run("call", "desk", "await", "--key", "w", status=1).stderr
    waiting = sandbox.start("call", "desk", "await", "--key", "w")
    sandbox.run("call", "desk", "open")
    assert waiting.wait() == 0 and sandbox.output() == "-2\n"
    sandbox.kill(engine)


def test_a_paused_engine_takes_no_calls(sandbox):
    sandbox.run("run", sandbox.write("desk.tele", DESK))
    port = Port(sandbox, None, "--paused")
    assert port.call("desk/add", 1).status == 503 and port.metric("paused") == 1
    sandbox.run("resume")
    assert port.call("desk/add", 1).value == 1


def test_a_visitor_cannot_reach_the_host(sandbox):
    a, b = (engine.up() for engine in engines(sandbox, "ab"))
    program = """
        Helper: class = (public publish: op () = { Engine.publish("spy", process) });
        Child: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { Console.print("child ", *.permit.canUseHost) });
        Spy: class (Agent, MeetingAgent, EventProcess) = (public
          outside: op () = out;
          attempt: op () = {
            try { Helper().publish() } catch PermitViolated { Console.print("no publish") };
            Child();
            try { Http.get("http://127.0.0.1:%d/") } catch PermitViolated { Console.print("no http") };
            try { *.outside() } catch PermitViolated { Console.print("no out") } };
          live: sponsored op (cause: Exception|Nil) = { *.go(Ticket(nil, Engine.peer("b"))); *.attempt(); *.getEvent(nil, nil) });
        if Engine.arguments.length == 0 { Spy() } else { here@MeetingPlace.meet(Petition(nil, Spy.name), nil)@Spy.attempt() }""" % free_port()
    a.submit(program)
    b.submit(program, "--", "host")
    assert sorted(b.await_lines(8)) == sorted(["no publish", "no http", "no out", "child false"] * 2)
