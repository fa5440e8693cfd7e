"""How many CPUs the job was given, and work spread over no more than that."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

WORKER_NAME = "repliscan"


def available_cpus() -> int:
    """The tightest of the scheduler's grant, OMP_NUM_THREADS, affinity and the cgroup quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1, *cgroup_quotas()]
    for variable in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "").split(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            limits.append(int(value))
    return min(limits)


def cgroup_quotas(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> Iterator[int]:
    """CPU quotas of this process's cgroup and its ancestors, under cgroup v1 or v2."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no file, or "max": no quota at this level
                texts = [(root / controllers / folder / name).read_text() for name in files]
                quota, period = map(int, " ".join(texts).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def cap_before_import(threads: int) -> None:
    """BLAS and Arrow size their pools when they load, so a command calls this first."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    for variable in ("OMP_NUM_THREADS", "ARROW_IO_THREADS", "NUMEXPR_MAX_THREADS"):
        os.environ[variable] = str(threads)


@contextmanager
def arrow_limited(threads: int) -> Iterator[None]:
    import pyarrow as pa

    cpu, io = pa.cpu_count(), pa.io_thread_count()
    pa.set_cpu_count(threads)
    pa.set_io_thread_count(threads)
    try:
        yield
    finally:
        pa.set_cpu_count(cpu)
        pa.set_io_thread_count(io)


@contextmanager
def worker_pool(threads: int) -> Iterator[Executor]:
    """A pool that drops its queue, and does not wait, when the caller fails or is interrupted."""
    pool = ThreadPoolExecutor(threads, WORKER_NAME)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()


def map_threads(function: Callable[[T], R], items: Iterable[T], threads: int) -> list[R]:
    """`map` on up to `threads` threads. Results keep the order of `items`."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    with worker_pool(threads) as pool:
        return list(pool.map(function, items))


def map_ahead(
    function: Callable[[T], R], items: Iterable[T], pool: Executor, ahead: int
) -> Iterator[R]:
    """An ordered, lazy `map` that holds at most `ahead` items in flight."""
    pending: deque[Future[R]] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
