"""An engine's HTTP port as its clients see it, and servers for an engine to call."""
import http.client
import json
import subprocess
import threading
import time
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import harness
from network import free_port

Reply = namedtuple("Reply", "status value headers")
Seen = namedtuple("Seen", "method path headers body")


class Port:
    """Serves the sandbox's store, with the program if one is given."""

    def __init__(self, sandbox, program=None, *options, **variables):
        self.sandbox, self.number, self.variables = sandbox, free_port(), variables
        self.token = sandbox.run("token").stdout.strip()
        self.options = ["--http", f"127.0.0.1:{self.number}", *options]
        if program is not None:
            self.options.insert(0, sandbox.write("served.tele", program) if isinstance(program, str) else program)
        self.up()

    def up(self):
        self.process = self.sandbox.serve(*self.options, **self.variables)

    def restart(self):
        assert self.sandbox.kill(self.process), self.sandbox.output("stderr")
        self.up()

    def stop(self):
        self.process.terminate()
        assert self.process.wait() == 0, self.sandbox.output("stderr")

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.number, timeout=harness.PATIENCE)

    def send(self, method, path, body=None, connection=None, **headers):
        connection = connection or self.connect()
        headers = {name.replace("_", "-"): value for name, value in {"Authorization": f"Bearer {self.token}", **headers}.items()}
        connection.request(method, path, body, {name: value for name, value in headers.items() if value is not None})
        return connection

    def request(self, *arguments, **options):
        return receive(self.send(*arguments, **options))

    def call(self, path, *arguments, **headers):
        return self.request("POST", f"/call/{path}", json.dumps(arguments), **headers)

    def insist(self, path, *arguments, pause=0.03, **headers):
        """Calls until an engine has answered."""
        for _ in range(int(harness.PATIENCE / pause)):
            try:
                if (reply := self.call(path, *arguments, **headers)).status != 503:
                    return reply
            except (OSError, http.client.HTTPException):
                pass
            time.sleep(pause)
        raise AssertionError("no engine answered")

    def metric(self, name):
        return next(int(line.split()[1]) for line in self.request("GET", "/metrics").value.splitlines() if line.startswith(f"sojourn_{name} "))


def receive(connection):
    response = connection.getresponse()
    text = response.read().decode()
    connection.close()
    return Reply(response.status, json.loads(text) if response.headers["Content-Type"] == "application/json" and text else text, response.headers)


class Mock(ThreadingHTTPServer):
    """Notes each request, and answers with what `answer` makes of it: a status, and perhaps a body and headers."""

    request_queue_size = 512

    def __init__(self, answer, tls=None):
        class Handler(BaseHTTPRequestHandler):
            def respond(handler):
                seen = Seen(handler.command, handler.path, handler.headers, handler.rfile.read(int(handler.headers["Content-Length"] or 0)))
                self.seen.append(seen)
                given = answer(seen)
                status, body, headers = *given, *(b"", [])[len(given) - 1:]
                handler.send_response(status)
                for name, value in [*headers, ("Content-Length", len(body))]:
                    handler.send_header(name, value)
                handler.end_headers()
                handler.wfile.write(body if handler.command != "HEAD" else b"")

            do_GET = do_POST = do_PUT = do_DELETE = do_HEAD = respond

            def log_message(*_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.socket = tls.wrap_socket(self.socket, server_side=True) if tls else self.socket
        self.seen, self.url = [], f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def handle_error(self, *_):
        """An engine that is killed leaves its connections broken."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def make_certificate(sandbox):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2", "-subj", "/CN=test",
                    "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "key.pem", "-out", "cert.pem"], cwd=sandbox.path, check=True, capture_output=True)
    return str(sandbox.path / "cert.pem"), str(sandbox.path / "key.pem")
