"""A peer that holds a trusted key, and sends what no engine would; and callers that hold none."""
import copy
import socket
import ssl
import struct
import subprocess

from harness import PATIENCE, until
from network import engines
from wire import Ext, pack, unpack

HELLO, GOODBYE, PING, ASK, LACK, TRIP, RECALL, VERDICT, FORGET = range(9)
ARRIVED, FORGOTTEN, DENIED, EXPIRED = 1, 2, 5, 6
AGENT = """for i: Integer to 1 { for item: Object in List(1) { own {
  *.go(Ticket(nil, Engine.peer("b"))); Console.print("here")
} } }"""


def context_of(engine):
    """TLS with the engine's key, which its dump has."""
    secret = next(each for each in engine.dump() if each.get("class") == "_Root")["properties"]["_secret"]["octets"]
    key = engine.write("key.der", bytes.fromhex("302e020100300506032b657004220420" + secret))
    subprocess.run(f"openssl pkey -inform DER -in {key} -out key.pem && openssl req -x509 -key key.pem -subj /CN=x -out cert.pem",
                   shell=True, cwd=engine.path, check=True, capture_output=True)
    context = anonymous()
    context.load_cert_chain(engine.path / "cert.pem", engine.path / "key.pem")
    return context


def anonymous():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class Connection:
    def __init__(self, context, engine, hello=(HELLO, "Sojourn", 1, 1)):
        self.socket = context.wrap_socket(socket.create_connection(("127.0.0.1", engine.port), PATIENCE))
        self.file = self.socket.makefile("rb")
        assert self.receive() == [HELLO, "Sojourn", 1, 1]
        self.send(*hello)

    def send(self, kind, *fields):
        frame = b"\xdc" + struct.pack(">HB", 1 + len(fields), kind) + b"".join(map(pack, fields))
        self.socket.sendall(struct.pack(">I", len(frame)) + frame)

    def receive(self):
        """None once the engine has hung up."""
        while size := self.file.read(4):
            if (frame := unpack(self.file.read(int.from_bytes(size, "big")))) != [PING]:
                return frame
        return None

    def verdict(self, number):
        while (frame := self.receive())[:2] != [VERDICT, number]:
            pass
        return frame[2:]


def captured(sandbox):
    """The destination, and the origin's key and first trip."""
    a, b = engines(sandbox, "ab")
    b.up()
    a.run("run", a.write("agent.tele", AGENT))
    frames = [unpack(bytes.fromhex(line["value"][2]["octets"])) for line in b.dump() if line.get("input") == "command" and line["value"][0] == "frame"]
    return b, context_of(a), frames[0]


def test_forged_agents_are_refused_with_a_reason(sandbox):
    b, context, (_, (number, _), heading, sources, body) = captured(sandbox)
    connection = Connection(context, b)
    original = {"heading": unpack(heading), "sources": sources, "body": unpack(body)}
    agent, frame = ("body", 6), ("body", 6, 13, 0)
    for *path, value, reason in [
            ("heading", 0, bytes(32), "which is no peer here"), ("heading", 0, bytes.fromhex(b.id), "with no passport for its class"),
            ("heading", 1, bytes(32), "another class than its heading says"), ("heading", 2, b"x", "a passport of 1 octets"),
            ("heading", 5, b"", "a list of regions of 0"), ("sources", 0, 4, 'Console.print("other")', "does not match its digest"),
            ("sources", 0, 4, "nonsense(", "does not compile"), ("sources", 0, [bytes(32)], "which this engine lacks"),
            ("body", 2, 0, "holds no agent"), ("body", 4, 0, 0, "EnginePlace", "cannot be encoded as an object"),
            ("body", 5, 0, 1, 4, "an agent that can travel"), ("body", 5, 1, [0, 0], "cannot be encoded as an object"),
            (*agent, 2, 2 ** 63 - 2, "for charges"), (*agent, 5, 21, "a priority"), (*agent, 6, Ext(1, 0), "in place of a Permit"),
            (*agent, 7, ["text"], "in place of a Event"), (*agent, 10, Ext(1, 0), "a list of packages"), (*agent, 13, [], "lacks a frame"),
            (*agent, 14, 0, 1, None, "no ticket"), (*frame, 1, "go", "could not be in"), (*frame, 3, 999, "within no request"),
            (*frame, 3, 8, "within no request"), (*frame, 4, [], "too few values"), (*frame, 4, 0, "j", "without the variable"),
            (*frame, 6, 0, Ext(1, 0), "a loop in a state"), (*frame, 6, 2, 7, "a loop in a state"), (*frame, 7, [], "not within the blocks"),
            (*frame, 7, 0, 6, "a block that no trip can start in")]:
        forged = place = copy.deepcopy(original)
        for step in path[:-1]:
            place = place[step]
        place[path[-1]] = value
        number += 1
        connection.send(TRIP, [number, 0], pack(forged["heading"]), forged["sources"], pack(forged["body"]))
        verdict, text = connection.verdict(number)
        assert verdict == DENIED and reason in text, (path, verdict, text)
    for number, seat, octets, reason in ((number + 1, 1, body, "too few seats"), (number + 2, 0, body[:-9], "cut short"),
                                         (number + 3, 0, bytes((32 << 20) + 1), "too large")):
        connection.send(TRIP, [number, seat], heading, sources, octets)
        assert reason in connection.verdict(number)[1]
    assert b.logs() == ["here"]
    b.check()


def test_a_trip_that_comes_again_is_answered_and_not_repeated(sandbox):
    b, context, (_, (number, _), *parcel) = captured(sandbox)
    connection = Connection(context, b)
    for sent, verdict in (((TRIP, [number, 0], *parcel), FORGOTTEN), ((TRIP, [number + 1, 0], *parcel), ARRIVED), ((RECALL, number + 1), ARRIVED),
                          ((TRIP, [number + 1, 0], *parcel), ARRIVED), ((RECALL, number + 2), EXPIRED), ((TRIP, [number + 2, 0], *parcel), EXPIRED)):
        connection.send(*sent)
        assert connection.verdict(sent[1] if sent[0] == RECALL else sent[1][0])[0] == verdict
    assert b.await_lines(2) == ["here"] * 2


def test_bad_frames_end_the_connection(sandbox):
    b, context, _ = captured(sandbox)
    for hello, frame, reason in [((HELLO, "Sojourn", 2, 3), None, "versions 2 to 3"), ((RECALL, 1), None, "its type"), ((PING,), None, "out of turn"),
                                 (None, (99,), "its type"), (None, (TRIP, 1), "malformed"), (None, (VERDICT, 1, 0, ""), "malformed"),
                                 (None, (ASK, bytes(300000)), "too large")]:
        connection = Connection(context, b, hello) if hello else Connection(context, b)
        if frame:
            connection.send(*frame)
        kind, text = connection.receive()
        assert kind == GOODBYE and reason in text and connection.receive() is None, text
    connection = Connection(context, b)
    connection.socket.sendall(struct.pack(">I", (33 << 20) + 1))
    assert connection.receive() is None
    b.check()


def test_callers_without_a_key_hold_nothing_up(sandbox):
    a, b = engines(sandbox, "ab")
    b.up()
    old = context_of(a)
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    for context in (anonymous(), old):
        try:
            Connection(context, b)
            raise AssertionError("it got past the handshake")
        except ssl.SSLError:
            pass
    idle = [socket.create_connection(("127.0.0.1", b.port), PATIENCE) for _ in range(100)]
    idle[-1].sendall(b"GET / HTTP/1.0\r\n\r\n")
    a.run("run", a.write("agent.tele", AGENT))
    assert until(b.logs) == ["here"]
    assert all(each.recv(100) == b"" for each in idle[:-1])
