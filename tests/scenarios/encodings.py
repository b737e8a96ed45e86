"""Encodings between stores, encodings that `encode` would never make, and large ones."""
import harness
from harness import ROOT
from wire import Ext, pack

FIRST, VOID = Ext(1, 0), Ext(3, 0)
OBJECT, EQUAL = ["Object", [], []], ["Equal", [], []]


def encoding(classes=(), objects=(), value=FIRST, sources=()):
    return pack(["Sojourn", 1, 0, list(sources), list(classes), list(objects), value])


def instance(name, *properties, holder=None):
    names = [part for key, _ in properties for part in (holder or name, key)]
    return encoding([[name, [], names]], [[0, 0, *(value for _, value in properties)]])


def outcomes(sandbox, encodings):
    """What each prints as when it is decoded, or the message of EncodingInvalid."""
    lines = [f'try {{ Console.print($"{octets.hex()}".decode(nil, nil)) }} catch e: EncodingInvalid {{ Console.print(e.message) }};'
             ' Console.print("--");' for octets in encodings]
    return sandbox.run("run", "--again", sandbox.write("decode.tele", "\n".join(lines))).stdout.split("\n--\n")[:-1]


def check(sandbox, table):
    for (_, wanted), got in zip(table, outcomes(sandbox, [octets for octets, _ in table]), strict=True):
        assert wanted in got, f"'{wanted}' is not in '{got}'"


def encode(sandbox, text):
    return bytes.fromhex(sandbox.run("run", "--temp", sandbox.write("encode.tele", text)).stdout.strip()[2:-1])


def test_forged_objects_are_refused(sandbox):
    integers = [["Integer", [], []], EQUAL, ["List", [0, 1], []]]
    table = [OBJECT, EQUAL, ["Dictionary", [0, 0, 1], []]]
    actions = [(f"can{name}", True) for name in "Charge Create Deny Go Grant Restart Send".split()]
    walk = [OBJECT, ["_CollectionIterator", [0], ["_CollectionIterator", "_collection", "_CollectionIterator", "_cursor"]]]
    check(sandbox, [
        (encoding(integers, [[2, 0, [1, 2]]]), "List(1, 2)"),
        (encoding(integers, [[2, 0, [1, None]]]), "has a Nil in a List of Integer"),
        (encoding(integers, [[3, 0, []]]), "has 3 for a class's number"),
        (encoding(integers, [[2, 0, [Ext(1, 1)]]]), "has 1 for an object's number"),
        (encoding(integers, [[2, 2, []]]), "frozen by its class"),
        (encoding(integers, [[2, 4, [1, 2]]]), "lacks a value"),
        (encoding(table, [[2, 0, [1]]]), "lacks a value"),
        (encoding(table, [[2, 0, [VOID, 1]]]), "void key"),
        (encoding([OBJECT, ["List", [0, 0], []]]), "out of its bound"),
        (encoding([["List", [0, 0], []]]), "a parameter's number"),
        (encoding([OBJECT, EQUAL, ["Set", [0, 1], ["Set", "_length"]]], [[2, 0, 9, []]]), "property '_length' that it cannot have"),
        (encoding([OBJECT, EQUAL, ["Package", [0, 0, 1], []]], [[2, 1, []]]), "Nil for Package._name"),
        *((instance(name), "cannot be encoded as an object") for name in
          "Object Integer Nil Class ClassName Time Exception Ordered EnginePlace Agent".split()),
        *((instance(name), "no predefined class") for name in ["_Root", "_Activation", "Nothing"]),
        (instance("Permit", ("priority", 20), *actions), "<Permit>"),
        (instance("Permit", ("priority", 21), *actions), "in a state that none can be in"),
        (instance("Permit", ("age", -1), *actions), "in a state that none can be in"),
        (instance("Permit"), "Nil for Permit.canCharge"),
        (instance("Telename", ("authority", 1)), "Integer for Telename.authority"),
        (instance("Resource", ("_condition", Ext(9, b"a")), ("_conditions", FIRST)), "Resource for Resource._conditions"),
        (instance("Resource", ("_condition", VOID), ("_conditions", VOID)), "in a state that none can be in"),
        (instance("Resource", ("_queue", 1)), "property '_queue' that it cannot have"),
        (encoding(walk, [[1, 0, FIRST, 0]]), "in a state that none can be in"),
        (encoding([["BitString", [], []]], [[0, 0, b"\x02"]]), "has 2 for a bit"),
        (encoding([["String", [], []]], [[0, 0, "é"]]).replace("é".encode(), b"\xc3("), "not UTF-8"),
        (encoding(value=Ext(4, 0xd800)), "as a value of type 4"),
        (encoding(value=Ext(7, 2 ** 63 - 1)), "as a value of type 7"),
        (encoding(value=2 ** 63), "a small integer"),
        (pack(["Sojourn", 1, 1, [], [], [], 0]), "the kind of content"),
    ])


def test_limits_of_an_encoding(sandbox):
    def nested(depth):
        return encoding([EQUAL, OBJECT] + [["List", [i + 1, 0], []] for i in range(depth)], value=1)

    def bushy(levels):
        """The last class has 3 * 2 ** levels - 2 terms."""
        return encoding([EQUAL, OBJECT] + [["Dictionary", [i + 1, i + 1, 0], []] for i in range(levels)], value=1)

    results = outcomes(sandbox, [nested(16), bushy(8), encoding([OBJECT] * 4096, value=1)])
    assert results == ["1"] * 3, results
    check(sandbox, [(nested(17), "nested too deep"), (bushy(9), "more than 1024 terms"),
                    (encoding([OBJECT] * 4097, value=1), "the limit is 4096")])


def test_a_repeated_key_is_hashed_once(sandbox):
    """Hashing the list for each of its 2000 uses would take 500,000 teleclicks."""
    classes = [OBJECT, EQUAL, ["Set", [0, 1], []], ["List", [0, 1], []]]
    octets = encoding(classes, [[2, 0, [Ext(1, b"\x01")] * 2000], [3, 0, [None] * 2000]])
    sandbox.write("cost.tele", f'$"{octets.hex()}".decode(nil, nil); Console.print(*.charges < 10000)')
    assert sandbox.run("run", "cost.tele").stdout == "true\n"


ACCOUNT = """Account: class = ( public balance: Integer; audit: op () Auditor = { Auditor() }; );
Auditor: class = ( public check: op (account: Account) Integer = { account.balance + 1 }; );
account: = Account();
account.balance = 41;
Console.print(Dictionary("mine", account).encode(nil, nil))"""


def test_classes_travel_to_another_store(sandbox):
    octets = encode(sandbox, ACCOUNT)
    assert encode(sandbox, ACCOUNT) == octets, "two stores have different seeds, but must encode alike"
    sandbox.write("keep.tele", f"""kept: = $"{octets.hex()}".decode(nil, nil)@Dictionary;
        Console.print("kept"); *.wait(0.3); Console.print(kept["mine"], kept.encode(nil, nil))""")
    sandbox.kill(sandbox.start_until("kept", "run", "keep.tele"))
    sandbox.run("run")
    assert sandbox.logs() == ["kept", f'<Account>$"{octets.hex()}"']


def test_foreign_methods_run(sandbox):
    shape = "Shape: abstract class = ( public area: abstract op () Integer; );\n"
    octets = encode(sandbox, shape + "Square: class (Shape) = ( public area: op () Integer = { 7 * 7 }; );"
                                     "Console.print(Square().encode(nil, nil))")
    sandbox.write("use.tele", shape + f'Console.print($"{octets.hex()}".decode(nil, nil)@Shape.area())')
    assert sandbox.run("run", "use.tele").stdout == "49\n"


def test_forged_sources_are_refused(sandbox):
    octets = encode(sandbox, ACCOUNT)
    forged = [
        (octets.replace(b"balance + 1", b"balance + 2"), "does not match its digest"),
        (octets.replace(b"balance + 1", b"balanze + 1"), "does not compile"),
        (octets.replace(b"Auditor: class", b"Auditer: class"), "under another name"),
        (octets.replace(b"\xa7Auditor\x01", b"\xa7Auditor\x00"), "wrong list"),
        (octets.replace(b'"\nAccount', b'"\rAccount'), "LF line ends"),
        (octets.replace(b"\xa7balance", b"\xa7balanze"), "that it cannot have"),
        (encoding(sources=[[bytes(32), 1, "A", 0, '#include "decode.tele"', []]]), "does not compile"),
        (encoding(sources=[[bytes(32), 2, "A", 0, "", []]]), "version 2 of the language"),
        (encoding(sources=[[bytes(32)], [bytes(32)]]), "one digest"),
    ]
    check(sandbox, forged[:5])
    assert "Auditor" not in [line.split('"name":"')[1].split('"')[0] for line in sandbox.run("dump").stdout.splitlines()
                             if '"type":"source"' in line]
    # They fare no better in a store that has the true classes.
    check(sandbox, [(octets, 'Dictionary("mine", <Account>)'), *forged])


def test_first_version_still_decodes(sandbox):
    seeds = sorted((ROOT / "tests/fuzz/seeds/decode").iterdir())
    results = dict(zip((seed.name for seed in seeds), outcomes(sandbox, [seed.read_bytes() for seed in seeds])))
    assert not any(result.startswith("the encoding") for result in results.values()), results
    assert results["strings"] == 'List("wide 😀", $"00ff", %"101", Stack(1), Collection(2))'
    assert results["group"] == "List(Ping(1), <Pong>)"


def test_long_chain_needs_no_recursion(sandbox):
    length = 100_000 if harness.is_sanitized() else 1_000_000
    sandbox.write("chain.tele", f"""Link: class = ( public next: Link|Nil; );
        chain: Link|Nil = nil;
        repeat {length} {{ link: = Link(); link.next = chain; chain = link }};
        Engine.sync();
        Console.print(chain.copy() == chain, " ", chain.encode(nil, nil).decode(nil, nil) == chain);
        *.wait(3600)""")
    sandbox.kill(sandbox.start_until("\n", "run", "chain.tele"))
    assert sandbox.logs() == ["true true"]
    assert sandbox.run("dump").stdout.count('"class":"Link@') == length
