"""What the benchmarks share: a timer, a memory gauge and a table."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path


def best_time(function, repeats=3, clock=time.perf_counter):
    """The shortest of `repeats` times in seconds, by default wall times, and the last result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = function()
        times.append(clock() - start)
    return min(times), result


def in_fresh_process(function, *args):
    """Run `function` in a new process: its wall time, its peak memory in GB, and its result."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, function, args).result()


def print_table(header, rows):
    """Print Markdown, as the docs hold it."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def _measured(function, args):
    seconds, result = best_time(lambda: function(*args), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "linux":
        # There, ru_maxrss starts from the memory of the parent.
        peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return seconds, peak / 1e9, result
