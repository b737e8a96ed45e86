"""Keeps README.md and docs/*.md true: the examples run, the links lead somewhere, and docs/classes.md is current.

A ```telescript block is a whole program that states its result in comments, as tests/cases.py describes.
A ```telescript fragment block is not run.
"""
import re
import runpy
from functools import partial

import cases
from harness import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(?P<kind>[^\n]*)\n(?P<code>.*?)^ *```$", re.MULTILINE | re.DOTALL)
GENERATOR = runpy.run_path(str(ROOT / "docs/make-class-reference"))


def read(page):
    return page.read_text(encoding="utf-8")


def run_example(page, line, block, sandbox):
    """Blank lines come first, so that a message has the line number of the page."""
    assert block["kind"] == "telescript", "a block is marked 'telescript' or 'telescript fragment'"
    cases.run(sandbox.path / sandbox.write(f"{page.stem}.tele", "\n" * line + block["code"]))


def examples():
    """Yields the name and function of a test for each example."""
    for page in PAGES:
        for block in FENCE.finditer(read(page)):
            if block["kind"].lower().startswith("tele") and block["kind"] != "telescript fragment":
                line = block.string.count("\n", 0, block.start()) + 1
                yield f"test_example_at_{page.name}:{line}", partial(run_example, page, line, block)


EXAMPLES = dict(examples())
globals().update(EXAMPLES)


def test_examples_are_found(sandbox):
    for name in ("tutorial.md", "language.md"):
        assert any(name in test for test in EXAMPLES), f"no example was found in {name}"
    for page in PAGES:
        assert "```" not in FENCE.sub("", read(page)), f"a block of {page.name} is not closed"


def anchors(page):
    """The names that GitHub gives the page's headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))
    return {link for link in re.findall(r"\]\(([^()\s]+)\)", prose) if not re.match(r"\w+:", link)}


def resolves(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


def test_links_resolve(sandbox):
    broken = [f"{page.name}: {link}" for page in PAGES for link in sorted(relative_links(page)) if not resolves(page, link)]
    assert not broken, "these links lead nowhere:\n" + "\n".join(broken)


def test_class_reference_is_current(sandbox):
    wanted = GENERATOR["render"](GENERATOR["read_chapters"]())
    assert read(GENERATOR["PAGE"]) == wanted, "docs/classes.md is stale: run docs/make-class-reference"


def test_predefined_classes_have_comments(sandbox):
    missing = GENERATOR["missing_comments"](GENERATOR["read_chapters"]())
    assert not missing, f"these need a /// comment in classes/*.tele: {', '.join(missing)}"


SAMPLE = """\
// Samples. This sentence is no part of the title.
/// Above.
Base: class = ( public /// Kept.
  kept: op (); );
_Hidden: class = ( public shown: Integer; );
Sample: class [T: Class; U: Class] (Base) = (
    secret: op (a: T;   // An ordinary comment.
      b: U) = { ";)"; ')'; 'atom };
  public
    initialize: op (x, y: Integer) = { ^() };
    kept: op () = {};
    /// Two lines
    /// of text.
    x, y: Integer with (get: op () Integer = { 1 });
    _internal: op ();
  class
    /// Escaped.
    _loop: op ();
  property
    inner: Integer;
);
"""


def test_generator_reads_declarations(sandbox):
    chapter = GENERATOR["parse_chapter"](sandbox.path / sandbox.write("sample.tele", SAMPLE))
    assert chapter.title == "Samples"
    assert [each.signature for each in chapter.classes] == ["Base: class", "Sample: class [T: Class; U: Class] (Base)"]
    assert [(each.marks, each.signature, each.comment) for each in chapter.classes[1].features] == [
        (["private"], "secret: op (a: T; b: U)", ""),
        ([], "initialize: op (x, y: Integer)", ""),
        ([], "kept: op ()", ""),
        ([], "x, y: Integer", "Two lines\nof text."),
        (["class"], "loop: op ()", "Escaped."),
    ]
    assert GENERATOR["missing_comments"]([chapter]) == ["Sample", "Sample.secret"]
