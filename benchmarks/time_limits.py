"""Whether `check` keeps its time limit where exact values explode: under free exponents."""

import json
import random
import subprocess
import sys
import time
from collections import defaultdict
from statistics import median

from benchmarks.measuring import table
from detsched.checking.budget import SECONDS_TO_FINISH

_FORMULAS_A_SEED = 5
_TIME_LIMIT = 5
_BASES = ["(1+t)", "k", "(1+sum_before(p))", "(1+p*t)", "(1+1/(1+t))", "(2+k*t)", "(1+p)"]
_EXPONENTS = ["A", "(-A)", "(A*b)", "(1/A)", "(A*k)", "(A+b)", "(A**k)", "(A*p)"]
_DURATIONS = ["p*{0}", "p/{0}", "p+{0}", "p*{0}/{1}", "p+b*{0}+1/{1}"]
_OBJECTIVES = ["makespan", "total-completion", "sum(w*C)", "sum(C**A)", "sum(w/C**A)", "max(C-d)"]
_CLAIMS = [["--rule=p"], ["--rule=-p"], ["--rule=p", "--ratio=2"], ["--shape=v", "--by=p"]]


def _random_arguments(rng: random.Random) -> list[str]:
    powers = (f"{rng.choice(_BASES)}**{rng.choice(_EXPONENTS)}" for _ in range(2))
    duration, objective = rng.choice(_DURATIONS).format(*powers), rng.choice(_OBJECTIVES)
    return [f"--duration={duration}", f"--objective={objective}", "--set=A", *rng.choice(_CLAIMS)]


def _verdict(arguments: list[str]) -> str:
    command = [sys.executable, "-m", "detsched", "check", f"--time-limit={_TIME_LIMIT}", "--json"]
    try:
        ended = subprocess.run(
            command + arguments, capture_output=True, timeout=_TIME_LIMIT + SECONDS_TO_FINISH
        )
    except subprocess.TimeoutExpired:
        print("overran:", *arguments, flush=True)
        return "overran"
    return str(json.loads(ended.stdout)["verdict"]) if ended.stdout else "refused"


def free_exponents(seeds: int) -> str:
    seconds: dict[str, list[float]] = defaultdict(list)
    for rng in map(random.Random, range(seeds)):
        for _ in range(_FORMULAS_A_SEED):
            began = time.perf_counter()
            verdict = _verdict(_random_arguments(rng))
            seconds[verdict].append(time.perf_counter() - began)
    rows = [
        [verdict, len(times), f"{median(times):.1f}", f"{max(times):.1f}"]
        for verdict, times in sorted(seconds.items())
    ]
    return table(["Verdict", "Formulas", "Median seconds", "Worst seconds"], rows)
