"""HTTP calls to one counter, by wrk, beside the disk; and what a busy neighbour adds to a call."""
import re
import statistics
import subprocess
import time

import harness
from bench.measure import median_pair, show, sync_rate, timed
from web import Port

SCRIPT = 'wrk.method = "POST"; wrk.body = "[1]"'


def call_rate(port, connections):
    before = port.call("counter/value").value
    report = subprocess.check_output(["wrk", "-t1", f"-c{connections}", "-d2s", "-s", port.sandbox.write("post.lua", SCRIPT), "-H", f"Authorization: Bearer {port.token}",
                                      f"http://127.0.0.1:{port.number}/call/counter/add"], cwd=port.sandbox.path, text=True)
    assert "Non-2xx" not in report and "errors" not in report and port.call("counter/value").value - before >= int(re.search(r"(\d+) requests in", report)[1])
    return float(re.search(r"Requests/sec: *([\d.]+)", report)[1])


def latency(port):
    """The 95th percentile in milliseconds, of calls that come at any moment of a turn."""
    connection = port.connect()

    def call():
        time.sleep(0.003)
        return 1000 * timed(lambda: port.send("POST", "/call/counter/add", b"[1]", connection).getresponse().read())
    return statistics.quantiles([call() for _ in range(300)], n=20)[-1]


def measure():
    with harness.Sandbox() as sandbox:
        port = Port(sandbox, harness.EXAMPLES / "counter.tele")
        for connections, least in ((1, 0.4), (64, 4)):
            ours, disk = median_pair(lambda: (call_rate(port, connections), sync_rate(sandbox.path)))
            show(f"HTTP calls, {connections} connection{'s' * (connections > 1)}", ours, "/s", "F", disk, least=least)
        alone = latency(port)
        sandbox.run("run", "--detach", sandbox.write("busy.tele", "total: = 0; loop { total = (total * 31 + 7).modulus(1000003) }"))
        turns = port.metric("turns_total")
        quantum = 1000 * timed(lambda: time.sleep(1)) / (port.metric("turns_total") - turns)
        show("latency that a busy neighbour adds", latency(port) - alone, "ms", "its quantum", quantum, most=2)
