"""Time BAX against its peers, side by side, and print Markdown tables.

    python benchmarks/speed.py [--only WORD ...] [--beside CHECKOUT]
    python benchmarks/speed.py --device cuda

Each side runs on one thread in a process of its own, whose peak memory (Python and the
libraries included) is reported. Two threads are timed against one by the clock, and so is a
device against the CPU. The first row needs `pip install xopt`.
CHECKOUT is another version of this project, whose own rows of the second table are timed too.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import torch
import workloads as w
from short import ARGUMENTS, size
from threadpoolctl import threadpool_limits

from botorch_bax import qExePathEIG, qOutputEIG, qSubseqEIG

Workload = Callable[[], w.Call]
T = TypeVar("T")

# Each row: the work, what it is held against, the target for their time over ours, both sides.
COMPARISONS: list[tuple[str, str, str, Workload, Workload]] = [
    ("top-k, whole step", "Xopt's conditioning and scoring", "500", w.top_k_step, w.top_k_xopt),
    ("top-k, scoring", "bare torch", "0.67", w.top_k_scoring, w.top_k_bare),
    *(
        (
            f"five Hartmann-6 suggestions, q = {q}" + ", from `initial_conditions`" * starts,
            "`qLogNoisyExpectedImprovement`",
            "1",
            partial(w.hartmann_suggestion, q, True, starts),
            partial(w.hartmann_suggestion, q, False),
        )
        for q, starts in ((1, False), (4, False), (4, True))
    ),
    (
        "top-k, `qOutputEIG`",
        "`qExePathEIG`",
        "0.2",
        partial(w.top_k_step, qOutputEIG),
        partial(w.top_k_step, qExePathEIG),
    ),
    (
        "California, `qSubseqEIG`",
        "the fantasy route",
        "20",
        partial(w.california_step, qSubseqEIG),
        partial(w.california_step, qSubseqEIG, "fantasy"),
    ),
    (
        "California, `qExePathEIG`",
        "`qSubseqEIG`",
        "0.125",
        partial(w.california_step, qExePathEIG),
        partial(w.california_step, qSubseqEIG),
    ),
    (
        "California, Dijkstra on 20 samples",
        "networkx",
        "10",
        partial(w.california_dijkstra, True),
        partial(w.california_dijkstra, False),
    ),
    (
        "Nelder-Mead on 64 samples",
        "`draw_matheron_paths`",
        "15",
        partial(w.nelder_mead, True),
        partial(w.nelder_mead, False),
    ),
    *(
        (
            f"60 refits on {name}",
            "cold `fit_gpytorch_mll`",
            "3",
            partial(w.refits, name, True),
            partial(w.refits, name, False),
        )
        for name in ("topk", "hartmann6")
    ),
    *(
        (
            f"a batch of {q} by `{method}`",
            "one point",
            "0.33",
            partial(w.batch, method, q),
            partial(w.batch, method, 1),
        )
        for method, q in (("subsequence", 8), ("auto", 96))
    ),
    *(
        (
            f"a step of `auto` on {name}, less the algorithm's runs",
            "`subsequence`",
            "0.5",
            partial(w.own_step, name, "auto"),
            partial(w.own_step, name, "subsequence"),
        )
        for name in ("knapsack", "catalyst-quantile", "ode")
    ),
    (
        "`bax suggest` on twelve rows",
        "`import botorch`",
        "0.8",
        partial(w.command, True),
        partial(w.command, False),
    ),
]

SIZES: list[tuple[str, Workload]] = [
    ("growth: base", w.growth),
    ("growth: 100,000 candidates", partial(w.growth, candidates=100_000)),
    ("growth: 640 samples", partial(w.growth, samples=640)),
    ("growth: paths of 100", partial(w.growth, k=100)),
    ("growth: 1,000 observations", partial(w.growth, observed=1000)),
    ("growth: 200 steps of `run_bax`", w.long_loop),
    *(
        (f"large: {label}, `{method}`", partial(w.large, case, method))
        for case, label in (
            ("top-k", "top 100 of 1,000,000"),
            ("level set", "level set on 100,000"),
            ("graph", "graph of 101,442 edges"),
            ("observations", "2,000 observations"),
        )
        for method in ("auto", "subsequence")
    ),
    ("large: top 100 of 100,000, `auto`", partial(w.large, "top-k", "auto", 100_000)),
    *((f"screen: {name}", partial(w.screen, name)) for name in ("enamine10k", "enamine50k")),
]

THREADED: list[tuple[str, Workload]] = [
    ("threads: top-k, whole step", w.top_k_step),
    ("threads: Hartmann-6, q = 4", partial(w.hartmann_suggestion, 4, True, True)),
    ("threads: California, `qExePathEIG`", partial(w.california_step, qExePathEIG)),
    ("threads: `run_bax` on topk", partial(w.campaign, "topk", 30)),
    ("threads: `run_bax` on hartmann6", partial(w.campaign, "hartmann6", 30)),
    ("threads: `run_bax` on California", partial(w.campaign, "california", 20)),
    ("threads: level set on 100,000", partial(w.large, "level set", "auto")),
    ("threads: 2,000 observations", partial(w.large, "observations", "auto")),
]

COUNTED = [("counts: top 10 of 150", 150, 2), ("counts: top 10 of 700, 8 inputs", 700, 8)]

ON_DEVICE: list[tuple[str, Callable[..., w.Call]]] = [
    ("`run_bax` on topk", partial(w.campaign, "topk", 30)),
    ("`run_bax` on grid20", partial(w.campaign, "grid20", 30)),
    ("`run_bax` on hartmann6", partial(w.campaign, "hartmann6", 30)),
    ("level set on 100,000", partial(w.large, "level set", "auto")),
    ("top 100 of 1,000,000", partial(w.large, "top-k", "auto")),
    ("2,000 observations", partial(w.large, "observations", "auto")),
    ("an estimate for SciPy's Sobol indices", partial(w.program_estimate, "sobol")),
    ("an estimate for SciPy's ODE solver", partial(w.program_estimate, "trajectory")),
]


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    note: str

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:.0f} MB{self.note}"


Timing = Callable[[], Measurement]


def _processor_time() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _needs_more(times: list[float]) -> bool:
    return (sum(times) < 3 and len(times) < 200) or (sum(times) < 8 and len(times) < 4)


def _measure(workload: Workload, threads: int, clock: Callable[[], float]) -> Measurement:
    """Return the median time of several calls; of very long ones, there is only one."""
    torch.set_num_threads(threads)
    threadpool_limits(threads)
    call, times = workload(), list[float]()
    while not times or size(_needs_more(times), False):
        started = clock()
        result = call()
        times.append(clock() - started)
    who = resource.RUSAGE_CHILDREN if hasattr(result, "returncode") else resource.RUSAGE_SELF
    note = f", {result()}" if callable(result) else ""
    peak = resource.getrusage(who).ru_maxrss / 1024
    return Measurement(statistics.median(times[1:] or times), peak, note)


def in_own_process(function: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def measure(
    workload: Workload, threads: int = 1, clock: Callable[[], float] = _processor_time
) -> Measurement:
    return in_own_process(_measure, workload, threads, clock)


def compare(ours: Timing, theirs: Timing) -> tuple[Measurement, Measurement]:
    """Time the sides by turns, since a machine's speed drifts, and return the median round.

    There are three rounds, or one if it takes over a minute.
    """
    started = time.perf_counter()
    rounds = [(ours(), theirs())]
    if time.perf_counter() - started < size(60, 0):
        rounds += [(ours(), theirs()) for _ in range(2)]
    return sorted(rounds, key=lambda pair: pair[1].seconds / pair[0].seconds)[len(rounds) // 2]


def measure_in(checkout: str, name: str) -> Measurement:
    """Time a row of `SIZES` with the package of another checkout."""
    code = f"import speed; print(*speed.measure(dict(speed.SIZES)[{name!r}])[:2])"
    path = os.pathsep.join([checkout, str(Path(checkout, "benchmarks"))])
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", code], env=os.environ | {"PYTHONPATH": path}
    )
    seconds, megabytes = map(float, printed.split())
    return Measurement(seconds, megabytes, "")


def print_counts(words: list[str]) -> None:
    """Print what a step takes on the pretend device, which has CUDA's rules."""
    print(
        "\n| a step of `run_bax` | host synchronisations | kernel launches |\n| --- | --- | --- |"
    )
    for name, *sizes in COUNTED:
        if any(word in name for word in words):
            counts = in_own_process(w.counts_of_steps, *sizes).T
            print(f"| {name} |", *(f"{own.min():,} to {own.max():,} |" for own in counts))


def print_device_table(device: str, words: list[str]) -> None:
    """Every call ends by reading its expected error, so the device has finished by then."""
    print(f"| work | CPU | {device} | gain |\n| --- | --- | --- | --- |")
    threads = torch.get_num_threads()
    for name, workload in ON_DEVICE:
        if any(word in name for word in words):
            sides = (partial(workload, device=own) for own in ("cpu", device))
            timings = (partial(measure, side, threads, time.perf_counter) for side in sides)
            cpu, other = (side.seconds for side in compare(*timings))
            print(f"| {name} | {cpu:.3g} s | {other:.3g} s | {cpu / other:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    rows = size([""], ["scoring", "refits on topk", "batch of 8", "base", "counts: top 10 of 150"])
    parser.add_argument("--only", nargs="+", default=rows, help="rows whose name has such a word")
    parser.add_argument("--beside", help="another checkout")
    parser.add_argument("--device", help="time this device against the CPU, and nothing else")
    words, beside = (options := parser.parse_args(ARGUMENTS)).only, options.beside
    if options.device:
        return print_device_table(options.device, words)
    print("| work | against | ours | theirs | their time over ours | target |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, against, target, *sides in COMPARISONS:
        if any(word in name for word in words):
            try:
                ours, theirs = compare(*(partial(measure, side) for side in sides))
            except (ImportError, OSError) as error:
                print(f"| {name} | {against} | not run: {error} | | | {target} |", flush=True)
                continue
            ratio = theirs.seconds / ours.seconds
            shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
            print(f"| {name} | {against} | {ours} | {theirs} | {shown} | {target} |", flush=True)
    print("\n| size | time, peak memory |\n| --- | --- |")
    for name, workload in SIZES:
        if any(word in name for word in words):
            cell = str(ours := measure(workload))
            if beside:
                theirs = measure_in(beside, name)
                cell += f"; {ours.seconds / theirs.seconds:.2g} of the other's {theirs}"
            print(f"| {name} | {cell} |", flush=True)
    print("\n| work | one thread | two | gain |\n| --- | --- | --- | --- |")
    for name, workload in THREADED:
        if any(word in name for word in words):
            timings = (partial(measure, workload, n, time.perf_counter) for n in (1, 2))
            one, two = (side.seconds for side in compare(*timings))
            print(f"| {name} | {one:.3g} s | {two:.3g} s | {one / two:.2f} |", flush=True)
    print_counts(words)


if __name__ == "__main__":
    main()
