"""Power cuts, a full disk and a failed sync, through tests/powercut. Its `run` does many more cuts."""
import random
from functools import partial

from harness import scaled
from powercut.simulator import (PHASES, PROGRAMS, SMALL_CACHE, Recording, check_image, check_images, check_store,
                                during_run)


def cut_power(phase, name, count, sandbox):
    failures = phase(Recording(sandbox.path / name), PROGRAMS[name], random.Random(name + phase.__name__), count)
    assert not failures, "\n".join(failures)


for each, name in zip(PHASES, ["marketplace", "jobs", "bank", "bank", "marketplace", "bank"]):
    globals()[f"test_cuts_{each.__name__}"] = partial(cut_power, each, name, scaled(8))
test_cuts_during_checkpoints = partial(cut_power, during_run, "churn", scaled(4))


def skip_syncs(kind, sandbox):
    """The last cut comes after the program's end, and one of twenty such loses something for sure."""
    recording = Recording(sandbox.path / kind, binary="tests/powercut/careless", CARELESS=kind)
    recording.run("run", *PROGRAMS["bank"].command)
    images = recording.images(random.Random(kind), 20, len(recording.events()) - 10)
    assert any(check_image(image, output, PROGRAMS["bank"]) for image, output in images)


test_a_build_that_skips_syncs_is_caught = partial(skip_syncs, "data")
test_a_build_that_skips_syncs_of_directories_is_caught = partial(skip_syncs, "names")


def moments(sandbox, count):
    """Numbers of events, from the making of the store to the last lines."""
    probe = Recording(sandbox.path / "probe")
    probe.run("run", *SMALL_CACHE, *PROGRAMS["bank"].command)
    last = max(at for at, event in enumerate(probe.events()) if event.acknowledged < len(probe.output()))
    return [1 + last * 9 * step // (10 * (count - 1)) for step in range(count)]


def test_full_disk(sandbox):
    bank = PROGRAMS["bank"]
    for at in moments(sandbox, scaled(6)):
        recording = Recording(sandbox.path / f"full-{at}")
        stopped = recording.run("run", *SMALL_CACHE, *bank.command, statuses=(3,), full=at)
        assert "No space left on device" in stopped.errors, stopped.errors
        assert "No space left on device" in recording.run("run", *bank.command, statuses=(3,), full=1).errors
        assert "No space left on device" in recording.run("verify", statuses=(3,), full=1).errors
        check_store(recording.root, "sojourn.store", recording.output().splitlines(), bank)


def test_failed_sync(sandbox):
    """What the failed sync should have covered may be lost, as in a power cut."""
    bank = PROGRAMS["bank"]
    for at in moments(sandbox, scaled(6)):
        recording = Recording(sandbox.path / f"failed-{at}")
        stopped = recording.run("run", *SMALL_CACHE, *bank.command, statuses=(3,), eio=at)
        assert "Input/output error" in stopped.errors, stopped.errors
        assert not check_images(recording.images(random.Random(at), 1), bank)
