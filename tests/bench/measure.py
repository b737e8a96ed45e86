"""What the benchmarks share."""
import os
import statistics
import time
from datetime import datetime

MIB = 1 << 20


def sync_rate(directory, seconds=0.5):
    """F: how many small overwrites of a preallocated file the disk syncs in a second."""
    path = directory / "sync-probe"
    path.write_bytes(bytes(MIB))
    file = os.open(path, os.O_WRONLY)
    os.fsync(file)
    count, began = 0, time.monotonic()
    while (elapsed := time.monotonic() - began) < seconds:
        os.pwrite(file, b"x" * 128, count * 128 % MIB)
        os.fdatasync(file)
        count += 1
    os.close(file)
    path.unlink()
    return count / elapsed


def seconds_between(first, last):
    """Of two entries of `logs --json`."""
    first, last = (datetime.fromisoformat(entry["time"].replace("Z", "+00:00")) for entry in (first, last))
    return (last - first).total_seconds()


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median_pair(measure, runs=3):
    """Of several figures, each with its baseline, the two with the median ratio."""
    return statistics.median_low((ours / theirs, ours, theirs) for ours, theirs in (measure() for _ in range(runs)))[1:]


def memory_of(process, field="VmRSS"):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith(field))


def show(subject, ours, unit, baseline, theirs, least=None, most=None, note=""):
    """Prints a figure, its baseline, their ratio, and whether that meets its target."""
    ratio = ours / theirs
    target = f">= {least}" if least is not None else f"<= {most}" if most is not None else ""
    verdict = "" if not target else "ok" if (least or 0) <= ratio <= (most or ratio) else "MISSED"
    number = lambda value: f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{subject:38} {number(ours):>9} {unit:5} {baseline:>18} {number(theirs):>9} {ratio:7.2f} {target:8} {verdict:6} {note}".rstrip(), flush=True)
