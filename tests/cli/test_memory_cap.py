"""The real process under `ulimit -v`."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from repliscan import DataError
from repliscan.memory import is_out_of_memory
from tests.support import COMMAND, EAS, EUR, cli

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


def capped(megabytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)
        # Grid Engine may make the stack as large as the cap, and each thread inherits that.
        hard = resource.getrlimit(resource.RLIMIT_STACK)[1]
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_STACK, (megabytes << 20, hard))

    return limit


@pytest.mark.parametrize("megabytes", [100, 350, 380, 410, 700, 1500])
def test_a_run_finishes_or_names_the_cap(tmp_path, megabytes):
    finished = cli("run", EAS, EUR, "-q", "--out", tmp_path, preexec_fn=capped(megabytes))
    if megabytes >= 700 or finished.returncode == 0:
        assert (finished.returncode, (tmp_path / "summary.json").exists()) == (0, True)
    else:
        assert (finished.returncode, os.listdir(tmp_path)) == (1, [])
        last = finished.stderr.splitlines()[-1]
        assert f"cap of {megabytes / 1024:.2f} GB" in last
        assert "Ask for at least 1 GB" in last


@pytest.mark.parametrize(("alpha", "status"), [("0.05", 0), ("2", 2)])
def test_the_status_survives_a_launcher_that_ignores_its_children(tmp_path, alpha, status):
    def launcher():
        capped(2048)()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    options = ("-q", "--method", "maxp", "--alpha", alpha, "--out", tmp_path)
    finished = cli("run", EAS, EUR, *options, preexec_fn=launcher)
    assert (finished.returncode, "child" in finished.stderr) == (status, False)


SPIN = """
while True:
    with suppress(OSError):
        mmap.mmap(-1, 1 << 30)
"""
FILL = """
with suppress(OSError):
    held = []
    while True:
        held.append(mmap.mmap(-1, 32 << 20))
"""


@pytest.mark.parametrize("failure", ["os.abort()", "os._exit(1)", FILL + SPIN])
def test_a_library_that_aborts_exits_or_spins_is_explained(tmp_path, failure):
    script = (
        "import mmap, os, pathlib\nfrom contextlib import suppress\n"
        "from repliscan.cli.boundary import boundary\n"
        "from repliscan.output.store.staging import StagedFile\n"
        "with boundary(1, False, '.'):\n"
        f"    StagedFile(pathlib.Path('out'))\n    exec({failure!r})"
    )
    finished = subprocess.run(
        [sys.executable, "-c", script],
        preexec_fn=capped(512),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert (finished.returncode, os.listdir(tmp_path)) == (1, [])
    assert "cap of 0.50 GB on virtual memory (ulimit -v). Ask for at least 1 GB" in finished.stderr


def test_other_errors_keep_their_words_and_status(tmp_path):
    finished = cli("run", "a", "b", "--alpha", "2", cwd=tmp_path, preexec_fn=capped(1024))
    (line,) = finished.stderr.splitlines()
    assert (finished.returncode, "--alpha is 2" in line) == (2, True)


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_sigterm_reaches_the_supervised_run(tmp_path, send):
    with subprocess.Popen(
        [*COMMAND, "run", "-", EUR, "--out", tmp_path],
        stdin=subprocess.PIPE,
        preexec_fn=capped(2048),
        start_new_session=True,
    ) as process:
        process.stdin.write(EAS.read_bytes())
        process.stdin.flush()
        send(process.pid, signal.SIGTERM)
        assert process.wait(timeout=60) == 143
    assert os.listdir(tmp_path) == []


def test_a_failed_allocation_is_seen_behind_a_readers_error():
    error = DataError("out of memory.tsv is damaged")
    assert not is_out_of_memory(error)
    error.__context__ = OSError("ZSTD decompress failed: Allocation error : not enough memory")
    assert is_out_of_memory(error)
