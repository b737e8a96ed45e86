"""What the tests use to drive the `sojourn` command."""
import glob
import json
import os
import signal
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "docs/examples"
BUILD = None  # Set by tests/run.
PATIENCE = int(os.environ.get("SOJOURN_PATIENCE", 300))  # Seconds after which a test counts as hung. No test measures speed.


@cache
def is_sanitized():
    return b"__asan_init" in (BUILD / "sojourn").read_bytes()


def scaled(count):
    """How often to repeat something. The sanitizers are slow, and find their faults in the first few rounds."""
    return max(count // 4, 2) if is_sanitized() else count


def environment(**extra):
    """A sanitizer's report gets a status of its own, so that it cannot pass for a program's failure."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SOJOURN_") and not name.lower().endswith("_proxy")}
    return {**kept, "ASAN_OPTIONS": "exitcode=99", "UBSAN_OPTIONS": "exitcode=99:print_stacktrace=1", **extra}


def faked_time(offset):
    """Variables that show a command another wall clock."""
    [library] = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    return {"LD_PRELOAD": library, "FAKETIME": offset, "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "ASAN_OPTIONS": environment()["ASAN_OPTIONS"] + ":verify_asan_link_order=0"}


def sojourn(*arguments, status=0, cwd=None, stdin="", **variables):
    """Runs the command to its end, and checks its status unless that is None."""
    done = subprocess.run([BUILD / "sojourn", *map(str, arguments)], capture_output=True, cwd=cwd, timeout=PATIENCE,
                          input=stdin if isinstance(stdin, bytes) else stdin.encode(), env=environment(**variables))
    done.stdout, done.stderr = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    assert status in (None, done.returncode), f"status {done.returncode}, not {status}\n{done.stdout[-2000:]}{done.stderr}"
    return done


def until(condition):
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def freeze(process):
    """Returns once every thread has stopped. They can run on for a while after the signal is sent."""
    process.send_signal(signal.SIGSTOP)
    event = os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
    assert event.si_code == os.CLD_STOPPED, event


class Sandbox:
    """A scratch directory, in which commands use the default store."""

    launcher = []  # Words to put before a command that is started.

    def __enter__(self):
        self._directory = tempfile.TemporaryDirectory(prefix="sojourn-test-")
        self._started = []
        self.path = Path(self._directory.name)
        self.store = self.path / "sojourn.store"
        return self

    def __exit__(self, *_):
        for process in self._started:
            self.kill(process)
        self._directory.cleanup()

    def write(self, name, text):
        (self.path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    def run(self, *arguments, **options):
        return sojourn(*arguments, cwd=self.path, **options)

    def report(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)

    def dump(self):
        return [json.loads(line) for line in self.run("dump").stdout.splitlines()]

    def logs(self):
        return self.run("logs").stdout.splitlines()

    def start(self, *arguments, **variables):
        """Starts the command, with its output appended to the files `stdout` and `stderr`."""
        with open(self.path / "stdout", "ab") as stdout, open(self.path / "stderr", "ab") as stderr:
            process = subprocess.Popen([*self.launcher, BUILD / "sojourn", *map(str, arguments)], cwd=self.path, stdout=stdout,
                                       stderr=stderr, stdin=subprocess.DEVNULL, env=environment(**variables))
        self._started.append(process)
        return process

    def output(self, name="stdout"):
        return (self.path / name).read_text(errors="replace")

    def start_until(self, text, *arguments, **variables):
        """Starts the command, and returns once it has printed the text."""
        process = self.start(*arguments, **variables)
        until(lambda: text in self.output() or process.poll() is not None)
        assert text in self.output(), self.output("stderr")
        return process

    def serve(self, *arguments, **variables):
        """Starts `sojourn serve`, and returns once it is ready."""
        earlier = self.output("stderr").count("ready\n") if (self.path / "stderr").exists() else 0
        process = self.start("serve", *arguments, **variables)
        until(lambda: self.output("stderr").count("ready\n") > earlier or process.poll() is not None)
        assert process.poll() is None, self.output("stderr")
        return process

    def states(self, *options):
        return {process["class"]: process["state"] for process in self.report("ps", *options)}

    def kill(self, process):
        """Sends SIGKILL, and returns whether the process was still running."""
        process.kill()
        return process.wait() == -9
