"""The console, in a browser."""
from browser import Browser
from harness import until
from web import Port

TRAP = "<img src=x onerror=document.title='hit'></script>"
PROGRAM = """
Sleeper: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = { *.wait(5000) });
Ticker: class (Agent) = (public live: sponsored op (cause: Exception|Nil) = {
  notes: = Dictionary[String, Object]("%s", List(9007199254740993, 2.0));
  Console.print("%s");
  loop { *.wait(0.02) } });
Hall: class (Place) = (public initialize: op () = { ^() }; live: sponsored op (cause: Exception|Nil) = { Ticker(); *.wait(5000) });
Hall(); repeat 250 { Sleeper() }; Console.print("from the top")""" % (TRAP, TRAP)


def test_console(sandbox):
    port = Port(sandbox, PROGRAM)
    with Browser(sandbox.path / "profile") as browser:
        browser.open(f"http://127.0.0.1:{port.number}/")
        browser.type("#token", "0" * 64)
        browser.await_text("#notice", "refused")
        browser.type("#token", port.token)
        browser.await_text("#summary", "253 processes")
        browser.await_text("#log", "from the top")
        browser.click("#tree", "more")
        until(lambda: browser.evaluate("return document.querySelector('#tree').innerText").count("Sleeper") == 250)
        browser.click("#tree", "▸")
        browser.click("#tree", "Ticker")
        browser.await_text("#process", "served.tele:6")
        until(lambda: browser.evaluate("return document.querySelector('#log').innerText").endswith(TRAP))
        assert "from the top" not in browser.evaluate("return document.querySelector('#log').innerText")
        browser.click("#process", "Dictionary")
        browser.await_text("#object", "onerror")
        browser.click("#object", "List")
        browser.await_text("#object", "9007199254740993")
        browser.await_text("#object", "2.0")
        for name in ("turns", "commits"):
            until(lambda: browser.evaluate(f"return document.querySelector('#{name}-now').innerText") not in ("", "0"))
            assert browser.evaluate(f"const c = document.querySelector('#{name}'); return c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(x => x)")
        assert browser.evaluate("return [document.title, document.images.length]") == ["Sojourn", 0]
        assert all(name.startswith(f"http://127.0.0.1:{port.number}/") for name in browser.evaluate("return performance.getEntriesByType('resource').map(each => each.name)"))
        sandbox.run("kill", "Ticker")
        browser.await_text("#process", "has ended")
        sandbox.kill(port.process)
        browser.await_text("#notice", "does not answer")
