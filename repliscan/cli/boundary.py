"""The one place where an error becomes a line of text and an exit status."""

import os
import shlex
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import typer

from repliscan.errors import RepliscanError
from repliscan.threads import WORKER_NAME, available_cpus, cap_before_import

_IN_ASCII = str.maketrans(
    {
        "α": "alpha",
        "ξ": "xi",
        "π": "pi",
        "τ": "tau",
        "λ": "lambda ",
        "≤": "<=",
        "…": "...",
        "\u0302": "",
    }
)


class _Terminated(BaseException):
    """SIGTERM, raised so that staged files are removed on the way out."""


@contextmanager
def boundary(threads: int | None, debug: bool) -> Iterator[None]:
    if "numpy" not in sys.modules:
        cap_before_import(max(threads or available_cpus(), 1))
    try:
        with _sigterm_raising():
            yield
    except BrokenPipeError:  # the reader has all it wants, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        _stop("Interrupted.", 130)
    except _Terminated:
        _stop("Terminated.", 128 + signal.SIGTERM)
    except Exception as error:
        if debug:
            raise
        _stop(f"Error: {_explain(error)}", getattr(error, "exit_status", 1))


def command_line() -> str:
    return shlex.join(["repliscan", *sys.argv[1:]])


def printable(text: str) -> str:
    """A file's text cannot steer the terminal, and a terminal without Greek gets it spelled out."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    is_unicode = "utf" in (getattr(sys.stderr, "encoding", "") or "").lower()
    return text if is_unicode else text.translate(_IN_ASCII).encode("ascii", "replace").decode()


def _explain(error: Exception) -> str:
    if isinstance(error, RepliscanError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Allow about 100 bytes for each row of each study."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    return f"{type(error).__name__}: {error}. This is a bug; --debug shows where, for a report."


def _stop(message: str, status: int) -> NoReturn:
    with suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)
    # Python would wait at exit for a reader thread that is blocked on a pipe.
    if _has_stuck_workers():
        os._exit(status)
    raise typer.Exit(status)


def _has_stuck_workers() -> bool:
    workers = [t for t in threading.enumerate() if t.name.startswith(WORKER_NAME)]
    for worker in workers:
        worker.join(timeout=0.5)
    return any(worker.is_alive() for worker in workers)


@contextmanager
def _sigterm_raising() -> Iterator[None]:
    def handler(number: int, frame: object) -> NoReturn:
        raise _Terminated

    previous = signal.signal(signal.SIGTERM, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
