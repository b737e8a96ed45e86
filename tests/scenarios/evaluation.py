"""Random expressions give what evaluating them from left to right gives, however they assign and block.

Each is made as a pair: its source, and a function that evaluates it on a dictionary of variables.
"""
import random

VARIABLES = ["a", "b", "c", "p"]
PROLOGUE = """
Cell: class = (
  public
    n: Integer;
    initialize: op (n: Integer) = { process.wait(0); ^() };
    add: op (x, y: Integer) Integer = { process.wait(0); n = n + x - y };
    get: op (x: Integer) Integer = { process.wait(0); n - x };
    set: op (x, y: Integer) = { process.wait(0); n = x - y };
);
Subject: class = (
  property
    p: Integer;
  public instance
    slow: op (x: Integer) Integer = { process.wait(0); x };
    check: op (x: Integer) = { process.wait(0); if x.modulus(2) == 0 { throw KeyInvalid() } };
"""


def assign(state, name, value):
    state[name] = value
    return value


def count(state, name, body):
    for round in (1, 2):
        state[name] = round
        if body(state) > 3:
            break
    return state[name]


def attempt(state, name, operand, other):
    value = operand(state)
    if value % 2 == 0:
        return other(state)
    return assign(state, name, value)


def expression(rng, depth):
    v = rng.choice(VARIABLES)
    if depth == 0:
        number = rng.randrange(10)
        return (v, lambda s: s[v]) if rng.random() < 0.8 else (str(number), lambda s: number)
    (X, x), (Y, y), (Z, z) = (expression(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice([
        (f"({X} - {Y})", lambda s: x(s) - y(s)),
        (f"({X} + {Y} * -{Z})", lambda s: x(s) + y(s) * -z(s)),
        (f"({v} = {X})", lambda s: assign(s, v, x(s))),
        (f"({v} = {v} - {X})", lambda s: assign(s, v, s[v] - x(s))),
        (f"*.slow({X})", x),
        (f"(if {X} < {Y} {{ {Z} }} else {{ {v} }})", lambda s: z(s) if x(s) < y(s) else s[v]),
        (f"(if !({X} == {v}) && {Y} >= 3 || {Z} > 5 {{ 1 }} else {{ 2 }})",
         lambda s: 1 if x(s) != s[v] and y(s) >= 3 or z(s) > 5 else 2),
        (f"(if true {{ t: = {X}; u: = {Y}; t - u }} else {{ 0 }})", lambda s: x(s) - y(s)),
        (f"Cell({X}).add({Y}, {Z})", lambda s: x(s) + y(s) - z(s)),
        (f"(Cell({X}).add({Y}, 1) &.add({v}, {Z}) &.n)", lambda s: x(s) + y(s) - 1 + s[v] - z(s)),
        (f"Cell({X})[{Y}]", lambda s: x(s) - y(s)),
        (f"(Cell({X})[{Y}] = {Z})", lambda s: (x(s), y(s), z(s))[2]),
        (f"(Cell({X}).n = {Y})", lambda s: (x(s), y(s))[1]),
        (f"(List[Integer]({X})[1] = {Y})", lambda s: (x(s), y(s))[1]),
        (f"List[Integer]({X}, List[Integer]({Y}, {Z}) ...)[2]", lambda s: (x(s), y(s), z(s))[1]),
        (f"(if true {{ for {v} to 2 {{ if {X} > 3 {{ break }} }}; {v} }} else {{ 0 }})", lambda s: count(s, v, x)),
        (f"(if true {{ r: Integer; try {{ t: = {X}; *.check(t); r = {v} = t }} catch KeyInvalid {{ r = {Y} }}; r }} else {{ 0 }})",
         lambda s: attempt(s, v, x, y)),
    ])


def write_program(sandbox, seed, number):
    """Returns the lines that it must print."""
    rng = random.Random(seed)
    made = [expression(rng, 5) for _ in range(number)]
    methods = "".join(f"    f{i}: op (a, b: Integer) = {{ c: = 3; p = 4; c = {source}; Console.print(List(a, b, c, p)) }};\n"
                      for i, (source, _) in enumerate(made))
    sandbox.write("p.tele", PROLOGUE + methods + ");\n" + "".join(f"Subject().f{i}(1, 2);\n" for i in range(number)))
    wanted = []
    for _, evaluate in made:
        state = {"a": 1, "b": 2, "c": 3, "p": 4}
        state["c"] = evaluate(state)
        wanted.append("List({a}, {b}, {c}, {p})".format(**state))
    return wanted


def test_expressions(sandbox):
    wanted = write_program(sandbox, 1, 300)
    assert sandbox.run("run", "--temp", "p.tele").stdout.splitlines() == wanted


def test_expressions_that_are_saved_at_each_block(sandbox):
    wanted = write_program(sandbox, 2, 20)
    assert sandbox.run("run", "--temp", "p.tele", SOJOURN_STRESS="reload").stdout.splitlines() == wanted
