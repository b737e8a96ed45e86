"""Drives headless Chromium through chromedriver's WebDriver protocol."""
import base64
import http.client
import json
import os
import shutil
import subprocess

from harness import PATIENCE, until
from network import free_port

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
         "--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--window-size=1280,860"]


class Browser:
    def __init__(self, directory):
        self.port, self.prefix = free_port(), ""
        self.flags = [*FLAGS, f"--user-data-dir={directory}", *["--no-sandbox"] * (os.geteuid() == 0)]

    def __enter__(self):
        self.driver = subprocess.Popen(["chromedriver", f"--port={self.port}"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        until(self._is_ready)
        options = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": self.flags}}
        self.prefix = "/session/" + self.ask("POST", "/session", capabilities={"alwaysMatch": options})["sessionId"]
        return self

    def __exit__(self, *_):
        try:
            self.ask("DELETE", "")
        finally:
            self.driver.kill()
            self.driver.wait()

    def _is_ready(self):
        try:
            return self.ask("GET", "/status")["ready"]
        except OSError:
            return False

    def ask(self, method, path, **fields):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        connection.request(method, self.prefix + path, json.dumps(fields) if method == "POST" else None)
        response = connection.getresponse()
        value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def open(self, url):
        self.ask("POST", "/url", url=url)

    def evaluate(self, script, *arguments):
        return self.ask("POST", "/execute/sync", script=script, args=arguments)

    def type(self, selector, text):
        [element] = self.ask("POST", "/element", using="css selector", value=selector).values()
        self.ask("POST", f"/element/{element}/clear")
        self.ask("POST", f"/element/{element}/value", text=text + "\n")

    def await_text(self, selector, text):
        until(lambda: text in self.evaluate("return document.querySelector(arguments[0]).innerText", selector))

    def click(self, selector, text):
        """Waits for the first button within the selector's element that has the text."""
        until(lambda: self.evaluate("""const found = [...document.querySelectorAll(arguments[0] + ' button')].find(each => each.innerText.includes(arguments[1]));
                                       found?.click(); return Boolean(found)""", selector, text))

    def screenshot(self):
        return base64.b64decode(self.ask("GET", "/screenshot"))
