"""Runs commands under record.c, and checks what power cuts at random moments would have left."""
import re
import shutil
import subprocess
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import harness
from harness import EXAMPLES, PATIENCE, ROOT, sojourn
from powercut.disk import Disk, read_trace

Program = namedtuple("Program", "command is_right")
SMALL_CACHE = ("--cache", "256K")  # So that pages are written long before a checkpoint.


def is_right_bank(lines):
    transfers = [f"teller {teller} transfer {number} moved {(teller * 31 + number * 17) % 90 + 1}"
                 for teller in range(1, 5) for number in range(1, 7)]
    return sorted(lines[:-1]) == sorted(transfers) and lines[-1] == "total 10000"


def is_right_market(lines):
    paid = [re.fullmatch(r"shopper (\d) paid (\d+)", line) for line in lines[:-2]]
    return sorted(int(each[1]) for each in paid) == [1, 2, 3] and lines[-2:] == ["the shoppers spent 36", "the shops took 36"]


def is_right_queue(lines):
    settled = sorted(int(line.split()[1]) for line in lines if " gave " in line or "given up" in line)
    return settled == [1, 2, 3, 4, 5, 6] and lines[-1] == "all 6 jobs are settled"


PROGRAMS = {
    "bank": Program((EXAMPLES / "bank.tele", "--", 6), is_right_bank),
    "marketplace": Program((EXAMPLES / "marketplace.tele", "--", 3), is_right_market),
    "jobs": Program((EXAMPLES / "jobs.tele", "--", 6), is_right_queue),
    "countdown": Program((EXAMPLES / "countdown.tele",), lambda lines: lines == [f"{n} to go" for n in range(10, 0, -1)] + ["lift-off"]),
    "churn": Program((ROOT / "tests/powercut/churn.tele",), lambda lines: lines == [f"round {n} true" for n in range(1, 41)]),
}


class Recording:
    """Commands run in the directory `root`, with their standard output appended to one file."""

    def __init__(self, path, image=None, binary="sojourn", **variables):
        self.path, self.root, self.binary, self.variables = path, path / "disk", binary, variables
        path.mkdir()
        shutil.copytree(image, self.root) if image else self.root.mkdir()
        (path / "stdout").touch()
        self.disk = Disk(self.root)

    def start(self, *arguments, **faults):
        variables = harness.environment(LD_PRELOAD=str(harness.BUILD / "tests/powercut/record.so"),
                                        POWERCUT_ROOT=str(self.root.resolve()), POWERCUT_TRACE=str(self.path / "trace"),
                                        **self.variables, **{f"POWERCUT_{name.upper()}": str(at) for name, at in faults.items()})
        variables["ASAN_OPTIONS"] += ":verify_asan_link_order=0" + (":detect_leaks=0" if faults else "")
        with open(self.path / "stdout", "ab") as stdout:
            return subprocess.Popen([harness.BUILD / self.binary, *map(str, arguments)], cwd=self.root, stdout=stdout,
                                    stderr=subprocess.PIPE, stdin=subprocess.DEVNULL, env=variables, text=True)

    def run(self, *arguments, statuses=(0,), **faults):
        process = self.start(*arguments, **faults)
        process.errors = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode in statuses, f"{arguments} {faults}: status {process.returncode}\n{process.errors}"
        return process

    def output(self):
        return (self.path / "stdout").read_text()

    def events(self):
        return read_trace(self.path / "trace")

    def images(self, chance, count, first=0):
        """Yields the directory that a cut left, and what had been written to standard output by then. Half the
        cuts come as a sync is about to end, when the most is at stake. The last comes after everything."""
        events, output = self.events(), self.output()
        syncs = [at for at in range(first, len(events)) if events[at].kind == "e"]
        cuts = sorted(chance.choice(syncs if index % 2 and syncs else range(first, len(events))) for index in range(count - 1))
        applied = 0
        for index, at in enumerate([*cuts, len(events)]):
            for event in events[applied:at]:
                self.disk.apply(event)
            applied = at
            self.disk.cut(self.path / f"cut-{index}-at-{at}", chance)
            yield self.path / f"cut-{index}-at-{at}", output[:events[at].acknowledged] if at < len(events) else output


def check_store(directory, store, acknowledged, program):
    if acknowledged or (directory / store / "FORMAT").exists():
        sojourn("verify", "--store", store, cwd=directory)
    kept = sojourn("logs", "--store", store, cwd=directory).stdout.splitlines() if acknowledged else []
    assert set(acknowledged) <= set(kept), f"these were acknowledged, and are lost: {set(acknowledged) - set(kept)}"
    sojourn("run", "--store", store, *program.command, cwd=directory)
    lines = sojourn("logs", "--store", store, cwd=directory).stdout.splitlines()
    assert lines[:len(kept)] == kept and program.is_right(lines), f"the program ended with {lines}"


def check_image(image, output, program):
    """A backup must be whole if it was acknowledged, and otherwise must either be so or be refused."""
    reports = [line for line in output.splitlines() if re.match("backed up|collected", line)]
    lines = [line for line in output.split("\n")[:-1] if line not in reports]
    try:
        if any("collected" in report for report in reports):
            assert '"value":["gc",' in sojourn("dump", cwd=image).stdout, "the collection was acknowledged, and is lost"
        if any("backed up" in report for report in reports) or (image / "backup/FORMAT").exists():
            sojourn("recover", "--from", "backup", cwd=image)
            check_store(image, "backup", [], program)
        elif (image / "backup").exists():
            sojourn("ps", "--store", "backup", cwd=image, status=3)
        check_store(image, "sojourn.store", lines, program)
    except AssertionError as failure:
        return f"{image.parent.name}/{image.name}: {failure}"
    finally:
        shutil.rmtree(image)
    return None


def check_images(images, program, earlier_output=""):
    """Returns what went wrong. Programs mostly sleep, so several run at once."""
    with ThreadPoolExecutor(4) as pool:
        checks = []
        for image, output in images:
            checks.append(pool.submit(check_image, image, earlier_output + output, program))
            if len(checks) > 8:
                checks[-8].result()
        return [failure for check in checks if (failure := check.result())]


def run_until_killed(recording, program, chance):
    """The kill comes once the store is made, and before the program ends. Returns how many events there were."""
    probe = Recording(recording.path / "probe")
    probe.run("run", *SMALL_CACHE, *program.command)
    events = probe.events()
    first = next(at for at, event in enumerate(events) if event.acknowledged > 0)
    shutil.rmtree(probe.path)
    recording.run("run", *SMALL_CACHE, *program.command, statuses=(-9, 0), kill=chance.randint(first, (first + len(events)) // 2))
    return len(recording.events())


def during_run(recording, program, chance, count):
    recording.run("run", *SMALL_CACHE, *program.command)
    return check_images(recording.images(chance, count), program)


def during_creation(recording, program, chance, count):
    recording.run("run", "--detach", *program.command)
    return check_images(recording.images(chance, count), program)


def after_kill(recording, program, chance, count):
    first = run_until_killed(recording, program, chance)
    recording.run("run", *SMALL_CACHE, *program.command, statuses=(-9, 0), kill=chance.randint(60, 200))
    return check_images(recording.images(chance, count, first), program)


def during_recovery(recording, program, chance, count):
    """The power fails again while the store recovers from the first cut."""
    run_until_killed(recording, program, chance)
    (image, output), = recording.images(chance, 1)
    again = Recording(recording.path / "again", image)
    again.run("run", "--detach", *SMALL_CACHE, *program.command)
    return check_images(again.images(chance, count), program, output)


def during_gc(recording, program, chance, count):
    first = run_until_killed(recording, program, chance)
    recording.run("gc", *SMALL_CACHE)
    return check_images(recording.images(chance, count, first), program)


def during_backup(recording, program, chance, count):
    """The engine is running, unless it is quicker than the backup."""
    engine = recording.start("run", *SMALL_CACHE, *program.command)
    harness.until(recording.output)
    first = len(recording.events())
    recording.run("backup", "backup")
    assert engine.wait() == 0, engine.stderr.read()
    return check_images(recording.images(chance, count, first), program)


PHASES = [during_run, during_creation, after_kill, during_recovery, during_gc, during_backup]
