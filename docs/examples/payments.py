#!/usr/bin/env python3
"""usage: payments.py PORT

A stand-in for a payment service, for orders.tele. It declines charges over 2,000 cents, acts once for each
Idempotency-Key, and prints what it does.
"""
import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

statuses: dict[str, int] = {}
lock = threading.Lock()


class Payments(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        payment = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        key = self.headers["Idempotency-Key"]
        with lock:
            if key not in statuses:
                statuses[key] = 401 if "Authorization" not in self.headers else 402 if payment["cents"] > 2000 else 200
                print(self.path[1:], payment["order"], payment["cents"], statuses[key], flush=True)
        self.send_response(statuses[key])
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else sys.exit(__doc__)), Payments).serve_forever()
