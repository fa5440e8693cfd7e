"""Wall time and peak memory of a fresh process."""

import statistics
import subprocess
import sys
from dataclasses import dataclass

# A child inherits its parent's peak memory, so a small process in between does the starting.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float


def measure(*arguments, repeats=3, self_timed=False):
    """The median of `python ARGUMENTS`. A self-timed process prints its own seconds."""
    return _median([_once(arguments, self_timed) for _ in range(repeats)])


def in_turns(*commands, repeats=5):
    """As `measure`, for commands that are compared: a slow spell of the machine hits them all."""
    rounds = [[_once(arguments) for arguments in commands] for _ in range(repeats)]
    return [_median(costs) for costs in zip(*rounds, strict=True)]


def _once(arguments, self_timed=False):
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        raise RuntimeError(finished.stderr)
    *printed, seconds, kilobytes = finished.stdout.split()
    return Cost(float(printed[-1] if self_timed else seconds), int(kilobytes) * 1024e-9)


def _median(costs):
    return Cost(statistics.median(c.seconds for c in costs), max(c.gigabytes for c in costs))


def show(label, cost, baseline=None):
    ratio = f"{cost.seconds / baseline.seconds:6.2f}×" if baseline else ""
    print(f"  {label:46}{cost.seconds:7.2f} s{cost.gigabytes:6.2f} GB{ratio}", flush=True)
