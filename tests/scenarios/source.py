"""Source files as people save them, and the messages about them."""
import codecs

PART = '// Grüße\n#define TIMES \\\n  2\nGreeter: class = ( public greet: op () String = { "Zoë 😀" }; );\n'
MAIN = '#include "part.tele"\nrepeat TIMES { Console.print(Greeter().greet()) }; // café\n'
SAVED = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 1).encode(),
    "no final line end": lambda text: text.rstrip().encode(),
    "an end-of-file character": lambda text: text.encode() + b"\x1a",
    "UTF-16LE with CRLF": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
    "UTF-16BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
}


def refusal(sandbox, source):
    return sandbox.run("check", sandbox.write("p.tele", source), status=1).stderr


def test_every_saved_form_is_the_same_program(sandbox):
    for index, (name, save) in enumerate({"UTF-8": str.encode, **SAVED}.items()):
        sandbox.write("part.tele", save(PART))
        done = sandbox.run("run", sandbox.write("main.tele", save(MAIN)))
        # The store knows a program by its tokens, and runs it only the first time.
        assert done.stdout == ("Zoë 😀\n" * 2 if index == 0 else ""), name
    assert sandbox.logs() == ["Zoë 😀"] * 2


def test_positions_do_not_depend_on_the_saved_form(sandbox):
    for name, save in SAVED.items():
        report = refusal(sandbox, save('a: = 1;\n\nb: = "é" + c;\n'))
        assert report.startswith("p.tele:3:12: error: there is no variable"), name
        assert report.splitlines()[1].startswith('b: = "é" + c;'), name


def test_unreadable_text_is_refused_with_its_cause(sandbox):
    for source, message in [
        ('a: = 1;\nb: = "café";'.encode("cp1252"), "p.tele:2:10: error: byte 0xe9 is not UTF-8"),
        ("// 日本\n".encode("shift-jis"), "p.tele:1:4: error: byte 0x93 is not UTF-8"),
        ("a: = 1;".encode("utf-16") + b"\x00\xd8", "p.tele:1:8: error: the file is not valid UTF-16"),
        (b"a: = 1;\0", "p.tele:1:8: error: the file has a NUL character"),
        ("a: = “it’s”;", 'p.tele:1:6: error: this is a typographic quote (U+201C); Telescript needs the plain "'),
        ('a: = "text”;', "p.tele:1:6: error: this string ends in a typographic quote"),
        ("a: = ‘c’;", "p.tele:1:6: error: this is a typographic quote (U+2018); Telescript needs the plain '"),
        ("a: = 2 – 1;", "p.tele:1:8: error: this is a typographic dash"),
        ("a:\u00a0= 1;", "p.tele:1:3: error: this is a special or invisible space (U+00A0)"),
        ("a: = 1;\n\ufeffb: = 2;", "p.tele:2:1: error: this is a special or invisible space (U+FEFF)"),
        ("\x1b[1;32ma: = 1;", "p.tele:1:1: error: this is a terminal's colour code"),
    ]:
        report = refusal(sandbox, source)
        assert report.startswith(message) and report.count("error:") == 1, report


def test_an_included_file_is_named_in_its_errors(sandbox):
    sandbox.write("part.tele", "\n// café".encode("cp1252"))
    assert refusal(sandbox, '#include "part.tele"').startswith("part.tele:2:7: error: byte 0xe9")
    sandbox.write("part.tele", "\na: Integer = 'a';")
    assert refusal(sandbox, '#include "part.tele"').startswith("part.tele:2:14: error: a value for 'a'")
    report = refusal(sandbox, '#include "absent.tele"\nFromThere();')
    assert report.startswith("p.tele:1:10: error: cannot read 'absent.tele'") and report.count("error:") == 1


def test_an_empty_file_is_an_empty_program(sandbox):
    for text in ("", "// nothing", "\ufeff"):
        assert sandbox.run("run", "--temp", sandbox.write("p.tele", text)).stdout == ""


def test_the_caret_stands_under_the_mistake(sandbox):
    assert refusal(sandbox, '\tConsole.print("数", nme);').splitlines()[1:] == [
        '\tConsole.print("数", nme);', "\t" + " " * len('Console.print("..", ') + "^"]
    assert refusal(sandbox, "größe: = 1; größe\nb: = 2").splitlines() == [
        "p.tele:1:18: error: expected ';' at the end of this line", "größe: = 1; größe", " " * 17 + "^"]
    _, line, caret = refusal(sandbox, "1; " * 1000 + "oops;" + " 1;" * 1000).splitlines()
    assert len(line) < 250 and line[len(caret) - 1:].startswith("oops")


def test_each_mistake_is_reported_once(sandbox):
    report = refusal(sandbox, "A: class = (\n a: One;\n b: Two;\n f, g: op () = { three; four };\n);")
    assert report.count("error:") == 4, report


def test_an_unpaired_bracket_is_one_error(sandbox):
    rest = "\nB: class = ();\nConsole.print(1);"
    for source, message in [
        ("do {\n  1;", "1:4: error: this '{' has no closing '}'"),
        ("A: class = ( f: op () = { 1;\n);" + rest, "2:1: error: expected '}', not ')'"),
        ("A: class = ( f: op () = { 1 };" + rest, "2:1: error: a class cannot be a feature of another"),
        ("A: class = ( f: op () = { List(1)); 2 }; );" + rest, "1:34: error: expected ';', not ')'"),
        ("A: class = ( f: op () = { List(1; 2 }; );" + rest, "1:33: error: expected ')', not ';'"),
    ]:
        report = refusal(sandbox, source)
        assert report.startswith("p.tele:" + message) and report.count("error:") == 1, report


def test_errors_are_shown_up_to_a_limit(sandbox):
    report = refusal(sandbox, "missing;\n" * 50)
    assert report.count("error:") == 50 and "not shown" not in report
    report = refusal(sandbox, "missing;\n" * 51)
    assert report.count("error:") == 50 and report.endswith("further errors are not shown\n")
