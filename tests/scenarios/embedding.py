"""The installed library, as a C program outside the checkout uses it."""
import os
import re
import subprocess

import harness
from harness import EXAMPLES, ROOT


def test_example_builds_against_the_installed_library(sandbox):
    def shell(*command, **variables):
        done = subprocess.run(command, cwd=sandbox.path, capture_output=True, text=True, env=harness.environment(**variables))
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    shell("make", "-C", harness.BUILD, "install-libLTLIBRARIES", "install-includeHEADERS", "install-pkgconfigDATA", f"DESTDIR={sandbox.path}")
    [library] = sandbox.path.rglob("libsojourn.so")
    exported = {line.split()[-1] for line in shell("nm", "-D", "--defined-only", library).splitlines()}
    assert exported == set(re.findall(r"^(?!typedef| )[^(\n]*\b(sj_\w+)\(", (ROOT / "recovery/sojourn.h").read_text(), re.MULTILINE))
    flags = shell("pkg-config", "--cflags", "--libs", "sojourn", PKG_CONFIG_PATH=str(library.parent / "pkgconfig"), PKG_CONFIG_SYSROOT_DIR=str(sandbox.path)).split()
    checks = ["-fsanitize=address,undefined"] * ("libasan" in shell("readelf", "-d", library))
    sandbox.write("embed.c", (EXAMPLES / "embed.c").read_text())
    shell(os.environ.get("CC", "cc"), "-std=c99", "-Wall", "-Wextra", "-Werror", "embed.c", *flags, *checks, "-o", "embed")
    assert [shell("./embed", "sojourn.store", LD_LIBRARY_PATH=str(library.parent)) for _ in range(2)] == [f"the till has {cents} cents\n" for cents in (300, 600)]
    sandbox.run("replay")
    assert "no C function is defined for the out method Till.taxOn" in sandbox.run("call", "till", "sell", 100, status=1).stderr
    assert shell("./embed", "sojourn.store", LD_LIBRARY_PATH=str(library.parent)) == "the till has 1020 cents\n"
