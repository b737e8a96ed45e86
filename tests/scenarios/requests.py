"""Requests that agents send, and the examples that use them."""
import gzip
import random
import ssl
import subprocess
import sys
import threading
import time

from harness import EXAMPLES, PATIENCE, faked_time, until
from network import free_port
from web import Mock, Port, make_certificate


def run(sandbox, mock, program, **variables):
    sandbox.write("p.tele", "url: = Engine.arguments[1];\n" + program)
    return sandbox.run("run", "--again", "p.tele", "--", mock.url, **variables).stdout.splitlines()


def test_requests_and_responses(sandbox):
    answers = {"/a?b=c": (200, "é".encode(), [("X-One", "1"), ("x-one", "2")]), "/latin": (404, b"\xe9"), "/wide": (200, "é".encode("utf-16")),
               "/zip": (200, gzip.compress(b"unzipped"), [("Content-Encoding", "gzip")]), "/moved": (302, b"", [("Location", "/zip")])}
    with Mock(lambda seen: answers.get(seen.path, (201, seen.body))) as mock:
        assert run(sandbox, mock, r"""
            got: = Http.get(url + "/a?b=c", Dictionary[String, String]("X-Mine", "m", "X-Empty", ""));
            Console.print(got.status, got.body, got.octets, got.headers["x-one"], got.attempts, got.isSuccess);
            for path: String in List[String]("/latin", "/wide", "/moved") { Console.print(Http.get(url + path).body) };
            for body: Object in List("plain", "[1]", $"41", Dictionary[String, Object]("k", List(1.5))) { Console.print(Http.post(url, body).body) };
            for method: String in List[String]("PUT", "DELETE", "HEAD") { Console.print(Http.request(HttpRequest(method, url + "/moved")).status) }
            """) == ['200é$"c3a9"1, 21true', "é", "é", "unzipped", "plain", "[1]", "A", '{"k":[1.5]}', "302", "302", "200"]
        assert (mock.seen[0].headers["X-Mine"], mock.seen[0].headers["X-Empty"]) == ("m", "")
        assert [(seen.method, seen.headers["Content-Type"]) for seen in mock.seen[5:]] == [
            ("POST", "text/plain; charset=utf-8"), ("POST", "application/json"), ("POST", "application/octet-stream"), ("POST", "application/json"),
            ("PUT", None), ("DELETE", None), ("HEAD", None), ("HEAD", None)]
        assert len({seen.headers["Idempotency-Key"] for seen in mock.seen}) == len(mock.seen) - 2
        count = len(mock.seen)
        sandbox.run("replay")
        assert len(mock.seen) == count


def test_bad_requests_never_leave(sandbox):
    with Mock(lambda seen: (200,)) as mock:
        lines = run(sandbox, mock, r"""
            requests: = List[HttpRequest](HttpRequest("GET", "file:///x"), HttpRequest("GET", url + "/a b"), HttpRequest("G T", url),
              HttpRequest("GET", url, nil, Dictionary[String, String]("A", "b\r\nC: d")), HttpRequest("GET", url, nil, Dictionary[String, String]("A:", "b")),
              HttpRequest("GET", url, nil, Dictionary[String, String]("content-length", "1")), HttpRequest("GET", url), HttpRequest("POST", url, *));
            requests[7].attempts = 0;
            for request: HttpRequest in requests { try { Http.request(request) } catch e: ProgrammingException { Console.print(e.class) } };
            try { atomic { Http.get(url) } } catch e: BlockingDenied { Console.print(e.class) };
            permit: = Permit(); permit.canUseHost = false;
            restrict permit { Http.get(url) } catch e: PermitViolated { Console.print(e.class) };
            request: = HttpRequest("GET", url); request.addSecret("A", "NOT_SET");
            try { Http.request(request) } catch e: HttpFailed { Console.print(e.message) }""")
        assert lines[:-1] == ["ArgumentInvalid"] * 7 + ["ConversionUnavailable", "BlockingDenied", "PermitViolated"]
        assert "NOT_SET is not set" in lines[-1] and mock.seen == []


def test_retries_time_outs_and_sizes(sandbox):
    release = threading.Event()
    with Mock(lambda seen: {"/flaky": lambda: (503,) if len(mock.seen) < 3 else (200,), "/down": lambda: (500,), "/big": lambda: (200, b"x" * 11),
                            "/later": lambda: (429, b"", [("Retry-After", "7200")]), "/slow": lambda: (release.wait(PATIENCE) and 200,)}[seen.path]()) as mock:
        lines = run(sandbox, mock, """
            for target: String in List[String](url + "/flaky", url + "/down", url + "/later", url + "/big", url + "/slow", "http://127.0.0.1:%d") {
              request: = HttpRequest("GET", target);
              request.backoff = 0.01; request.attempts = 3; request.maximumSize = 10;
              if target == url + "/slow" { request.timeout = 0.05 };
              try { got: = Http.request(request); Console.print(got.status, " ", got.attempts) } catch e: HttpFailed { Console.print(e.message) } }""" % free_port())
        release.set()
        assert lines[:3] == ["200 3", "500 3", "429 1"] and "maximumSize of 10" in lines[3] and "time" in lines[4].lower() and "connect" in lines[5], lines
        assert len({seen.headers["Idempotency-Key"] for seen in mock.seen[:3]}) == 1 and [seen.path for seen in mock.seen].count("/big") == 1


def test_a_request_keeps_its_key_and_its_pause_through_crashes(sandbox):
    release = threading.Event()
    with Mock(lambda seen: (release.wait(PATIENCE) and 200,) if len(mock.seen) == 1 else (429, b"", [("Retry-After", "3000")]) if len(mock.seen) == 2 else (200, b"ok")) as mock:
        sandbox.write("p.tele", f"""Other: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = {{ *.wait(0.01); Console.print("not held up") }});
                                    Other(); Console.print("before"); Console.print(Http.post("{mock.url}", "x").body)""")
        engine = sandbox.start_until("not held up", "run", "p.tele")
        until(lambda: mock.seen)
        assert "waiting for an HTTP response at" in sandbox.run("ps").stdout
        sandbox.kill(engine)
        release.set()
        engine = sandbox.serve()
        until(lambda: sandbox.report("stack", "Main").get("until"))
        sandbox.kill(engine)
        assert len(mock.seen) == 2
        sandbox.run("run", **faked_time("+3001"))
        assert sandbox.logs() == ["before", "not held up", "ok"] and len({seen.headers["Idempotency-Key"] for seen in mock.seen}) == 1


def test_a_request_ends_with_its_process(sandbox):
    release = threading.Event()
    with Mock(lambda seen: (release.wait(PATIENCE) and 200,)) as mock:
        sandbox.write("p.tele", f'request: = HttpRequest("GET", "{mock.url}"); request.timeout = 86400; Http.request(request)')
        engine = sandbox.start("run", "p.tele")
        until(lambda: mock.seen)
        sandbox.run("kill", "Main")
        assert until(lambda: engine.poll() is not None)
        release.set()


def test_more_requests_than_transfers(sandbox):
    with Mock(lambda seen: (200, seen.body)) as mock:
        lines = run(sandbox, mock, """Asker: class (Agent) = (public initialize: op (url: copied String; n: Integer) = { ^() };
            live: sponsored op (cause: Exception|Nil) = { Console.print(Http.post(url, n).body) }; property url: String; n: Integer);
            for n: Integer to 300 { Asker(url, n) }""", SOJOURN_STRESS="gc")
        assert sorted(map(int, lines)) == list(range(1, 301))


def test_a_secret_never_enters_the_store(sandbox):
    with Mock(lambda seen: (302, seen.headers["Authorization"].encode(), [("Location", "/elsewhere"), ("Echo", seen.headers["Authorization"])])) as mock:
        assert run(sandbox, mock, """request: = HttpRequest("GET", url); request.addSecret("Authorization", "API_KEY", "Bearer ");
            got: = Http.request(request); Console.print(got.status, got.body, got.headers["echo"])""",
                   API_KEY="sesame-42", SOJOURN_STRESS="reload") == ["302Bearer [secret]Bearer [secret]"]
        assert [seen.headers["Authorization"] for seen in mock.seen] == ["Bearer sesame-42"]
    assert not [path for path in sandbox.store.iterdir() if b"sesame-42" in path.read_bytes()]


def test_certificates_are_checked(sandbox):
    certificate, key = make_certificate(sandbox)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    program = "try { Console.print(Http.get(url).status) } catch e: HttpFailed { Console.print(e.message) }"
    with Mock(lambda seen: (200,), tls) as mock:
        assert "certificate" in run(sandbox, mock, program)[0] and mock.seen == []
        assert run(sandbox, mock, program, SSL_CERT_FILE=certificate) == ["200"]


def test_orders_survive_kills(sandbox):
    number = free_port()
    with subprocess.Popen([sys.executable, EXAMPLES / "payments.py", str(number)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as payments:
        try:
            port = Port(sandbox, EXAMPLES / "orders.tele", "--", f"http://127.0.0.1:{number}", PAYMENTS_KEY="secret-123")
            orders = {"ship": 2, "reject": 3, "ignore": 4, "decline": 9}
            for name, quantity in orders.items():
                until(lambda: port.call("shop/order", name, "tea", quantity, Idempotency_Key=name).value == "reserved")
                time.sleep(random.random() / 200)
                port.restart()
            assert port.call("shop/order", "greedy", "tea", 500).value["class"] == "OutOfStock"
            for name in ("ship", "reject"):
                assert port.call(f"order-{name}/decide", name == "ship", Idempotency_Key=name).value == (name == "ship")
                port.restart()
            statuses = lambda: [port.call("shop/status", name).value for name in orders]
            until(lambda: statuses() == ["shipped", "refunded", "awaiting approval", "declined"])
            port.variables.update(faked_time("+4d"))
            port.restart()
            until(lambda: statuses()[2] == "refunded")
            assert port.call("shop/inventory").value["tea"] == 98 and len(sandbox.logs()) == 7
        finally:
            payments.kill()
        assert sorted(payments.stdout.read().splitlines()) == ["charge decline 2250 402", "charge ignore 1000 200", "charge reject 750 200",
                                                                "charge ship 500 200", "refund ignore 1000 200", "refund reject 750 200"]
    port.stop()
    sandbox.run("replay")


def test_monitor_survives_kills(sandbox):
    status = 200
    with Mock(lambda seen: (status,)) as mock:
        port = Port(sandbox, EXAMPLES / "monitor.tele")
        until(lambda: port.call("monitor/watch", mock.url, 0.01, Idempotency_Key="w").status == 200)
        for status in (200, 500, 500, 200, 200):
            checks = port.call("monitor/report").value[mock.url]["checks"]
            until(lambda: port.call("monitor/report").value[mock.url]["checks"] > checks + 3)
            port.restart()
        assert port.call("monitor/forget", mock.url).status == 200 and port.call("monitor/report").value == {}
        assert sandbox.logs() == [f"{mock.url} is {state}" for state in ("up", "down", "up")]
