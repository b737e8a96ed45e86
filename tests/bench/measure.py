"""What the benchmarks share."""
import os
import time
from datetime import datetime


def sync_rate(directory, seconds=1.0):
    """F: how many small overwrites of a preallocated file the disk syncs in a second."""
    path = directory / "sync-probe"
    path.write_bytes(bytes(1 << 20))
    file = os.open(path, os.O_WRONLY)
    os.fsync(file)
    count, began = 0, time.monotonic()
    while (elapsed := time.monotonic() - began) < seconds:
        os.pwrite(file, b"x" * 128, count * 128 % (1 << 20))
        os.fdatasync(file)
        count += 1
    os.close(file)
    path.unlink()
    return count / elapsed


def seconds_between(first, last):
    """Of two entries of `logs --json`."""
    first, last = (datetime.fromisoformat(entry["time"].replace("Z", "+00:00")) for entry in (first, last))
    return (last - first).total_seconds()
