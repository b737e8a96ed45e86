"""Each limit of the language from both sides, and programs that are large but within them."""

NESTING = 200
CHAINING = 2000
SOURCE_BYTES = 16 << 20
TOKENS = 4_000_000


def printed(sandbox, source):
    return sandbox.run("run", "--temp", sandbox.write("p.tele", source)).stdout.strip()


def refuses(sandbox, source, message):
    report = sandbox.run("check", sandbox.write("p.tele", source), status=1).stderr
    assert message in report and report.count("error:") == 1, report[:2000]


def both_sides(sandbox, make, most, output, message):
    assert printed(sandbox, make(most)) == output
    refuses(sandbox, make(most + 1), message)


def each(count, template, separator="\n"):
    """The template for each number below the count, with `$` for that number and `%` for the next."""
    return separator.join(template.replace("$", str(i)).replace("%", str(i + 1)) for i in range(count))


def test_nesting(sandbox):
    """What is innermost is a level too."""
    for opener, closer in [("(", ")"), ("List(", ")"), ("- ", ""), ("x = ", "")]:
        both_sides(sandbox, lambda n: f"x: Object; {opener * n}1{closer * n}; Console.print(1)", NESTING - 1, "1",
                   "nests deeper than the limit of 200")
    both_sides(sandbox, lambda n: "do { " * n + "}" * n + " Console.print(1)", NESTING, "1", "limit of 200")
    refuses(sandbox, "(" * 100_000, "limit of 200")
    refuses(sandbox, "do {" * 100_000, "limit of 200")


def test_nested_definitions(sandbox):
    def nested(n):
        return each(n, "C$: class = ( f: op () = {") + "}; )" * n + "; Console.print(1)"
    assert printed(sandbox, nested(NESTING)) == "1"
    report = sandbox.run("check", sandbox.write("p.tele", nested(NESTING + 1)), status=1).stderr
    assert report.startswith("p.tele:201:1: error: definitions nest deeper than the limit of 200")


def test_chaining(sandbox):
    """The declaration is a link too."""
    for start, link, end, output in [("0", "+1", "", "1999"), ('"a"', ".copy()", "", "a"),
                                     ("true", "&&true", "", "true"), ("true", "==true", "", "true")]:
        both_sides(sandbox, lambda n: f"x: = {start}{link * n}{end}; Console.print(x)", CHAINING - 1, output,
                   "longer than the limit of 2000")
    both_sides(sandbox, lambda n: "x: = 0;" + "if false {} else " * n + "{ x = 1 }; Console.print(x)", CHAINING - 2, "1",
               "longer than the limit of 2000")
    refuses(sandbox, "1" + "+1" * 100_000, "longer than the limit of 2000")
    refuses(sandbox, "if false {} else " * 20_000 + "{}", "longer than the limit of 2000")


def test_source_size(sandbox):
    both_sides(sandbox, lambda n: "Console.print(1) //".ljust(n), SOURCE_BYTES, "1", "limit of 16 MiB")
    sandbox.write("half.tele", "//".ljust(SOURCE_BYTES // 2))
    refuses(sandbox, '#include "half.tele"\n' * 2, "limit of 16 MiB")


def test_token_count(sandbox):
    """Skipped tokens count when they are read, and cost the least."""
    both_sides(sandbox, lambda n: "#if 0\n" + ";" * (n - 11) + "\n#endif\nConsole.print(1)", TOKENS, "1",
               "limit of 4000000 tokens")


def test_macros(sandbox):
    both_sides(sandbox, lambda n: "#define F(x) x\nConsole.print(" + "F(" * n + "1" + ")" * n + ")", NESTING, "1",
               "macro calls nest deeper than the limit of 200")
    both_sides(sandbox, lambda n: f"#define F({each(n, 'p$', ',')}) p255\n#ifdef F\nConsole.print(F({each(n, '$', ',')}))\n#endif",
               256, "255", "up to 256 names")
    both_sides(sandbox, lambda n: "#if " + "(" * n + "1" + ")" * n + "\nConsole.print(1)\n#endif", NESTING - 1, "1",
               "nests too deeply")

    def doubling(n):
        return f'#define M0 "{"x" * 100_000}";\n' + each(n, "#define M% M$ M$") + f"\n#define DROP(x)\n#define USE(x) DROP(x)\nUSE(M{n}) Console.print(1)"
    assert printed(sandbox, doubling(6)) == "1"
    refuses(sandbox, doubling(60), "with its macros expanded, the program is over the limit")


def test_includes(sandbox):
    def chain(n):
        for i in range(n):
            sandbox.write(f"{i}.tele", f'#include "{i + 1}.tele"' if i + 1 < n else "Console.print(1)")
        return '#include "0.tele"'
    both_sides(sandbox, chain, NESTING, "1", "includes nest deeper than the limit of 200")
    refuses(sandbox, '#include "p.tele"\n#include "p.tele"', "includes nest deeper")


def test_superclasses(sandbox):
    """Object is one of them."""
    message = "more superclasses than the limit of 256"
    both_sides(sandbox, lambda n: "C0: class = ();" + each(n, "C%: class (C$) = ();") + f"Console.print(C{n}() is C0)",
               255, "true", message)
    both_sides(sandbox, lambda n: each(n, "M$: mixin class = ();") + f"G: mixin class (Object, {each(n, 'M$', ',')}) = ();"
               "C: class (Object, G) = (); Console.print(C() is M0)", 254, "true", message)


def test_families(sandbox):
    both_sides(sandbox, lambda n: f"F: class [{each(n, 'T$', ',')}: Class] = (); Console.print(F)", 16, "F",
               "up to 16 parameters")
    both_sides(sandbox, lambda n: f"Console.print({'List[' * n}Integer{']' * n}())", 16, "List()", "limit of 16")

    def wide(n):
        """The parameters of W[...] are 10, and 9 * 110 within them, and n more."""
        inner = "W[" + ",".join(["W"] * 10) + "]"
        return f"W: class [{each(10, 'T$', ',')}: Class] = (); B: class [T: Class] = ();" \
               f"Console.print(W[{(inner + ',') * 9}{'B[' * n}Real{']' * n}])"
    both_sides(sandbox, wide, 0, "W", "more parameters in all than the limit of 1000")


def test_features_declared_together(sandbox):
    both_sides(sandbox, lambda n: f"C: class = ( public {each(n, 'f$', ',')}: op () Integer = {{ 1 }}; ); Console.print(C().f255())",
               256, "1", "up to 256 names")
    refuses(sandbox, f"C: class = ( {each(256, 'f$', ',')}: op () = {{ {';' * 16_000} }}; );", "limit of 4000000 tokens")


def test_call_depth(sandbox):
    """The top level is a frame too."""
    assert printed(sandbox, """
        R: class = ( public class down: op (n: Integer) Integer = { if n == 1 { 1 } else { 1 + *.down(n - 1) } }; );
        Console.print(R.down(99999));
        try { R.down(100000) } catch e: StackOverflow { Console.print(e.message) };
        Console.print(R.down(2))
    """) == "99999\ncalls nest deeper than the limit of 100000 frames\n2"


def test_stack_size(sandbox):
    """A frame of 10,000 variables takes 160,000 bytes, of which 256 MiB hold 1,677."""
    assert printed(sandbox, f"""
        R: class = ( public class down: op (n: Integer) = {{ {each(10_000, 'v$', ',')}: Object; if n > 1 {{ *.down(n - 1) }} }}; );
        R.down(1670);
        Console.print("fits");
        try {{ R.down(1680) }} catch e: StackOverflow {{ Console.print(e.message) }}
    """) == "fits\nthe stack is larger than the limit of 256 MiB"


def test_many_classes(sandbox):
    """They depend on each other in a ring, and a class is derived from each."""
    count = 10_000
    source = each(count, "C$: class = ( next: List[C%]; );") + f"C{count}: class (List[C0]) = (); Console.print(C{count}(C0()))"
    assert printed(sandbox, source) == f"C{count}(<C0>)"


def test_many_variables_and_arguments(sandbox):
    source = f"{each(100_000, 'v$', ',')}: = 1; all: = List({each(50_000, 'v$', ',')}); process.wait(0);"
    assert printed(sandbox, source + "Console.print(all.length + v99999)") == "50001"


def test_many_handlers(sandbox):
    source = "n: = 0;" + each(2000, "try { try { 1 / 0 } catch KeyInvalid {} } catch DivisionByZero { n = n + % }")
    assert printed(sandbox, source + "Console.print(n)") == "2001000"
