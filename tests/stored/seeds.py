"""Digests of what `generate` gives, for every problem, case, family and option.

To record a release, run this with that release installed:

    python tests/stored/seeds.py tests/stored/seeds-COMMIT.json
"""

import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path

import detsched
from detsched.problems import PROBLEMS

# A value other than the default for every option of every generator.
OPTIONS = {
    "linear-batch": {
        "setup": 9,
        "preparation": "2.5",
        "min_rate": "0.5",
        "max_rate": 7,
        "decimals": 1,
        "distinct": 2,
    },
    "step-batch": {
        "threshold": 80,
        "setup": 7,
        "min_base": 20,
        "max_base": 90,
        "min_penalty": 30,
        "max_penalty": 55,
        "decimals": 2,
        "distinct": 2,
    },
    "open-end-packing": {
        "capacity": 70,
        "min_size": 25,
        "max_size": 120,
        "decimals": 2,
        "distinct": 2,
    },
    "sequencing": {
        "objective": "makespan",
        "start": 3,
        "min_rate": "0.5",
        "max_rate": 7,
        "min_base": "0.5",
        "max_base": 9,
        "decimals": 1,
        "distinct": 2,
    },
    "groups": {
        "groups": 2,
        "constant": 3,
        "slope": "0.5",
        "start": 4,
        "min_base": 2,
        "max_base": 9,
        "min_setup": 6,
        "max_setup": 8,
        "decimals": 3,
    },
}
FAMILIES = {
    "linear-batch": ["product-partition"],
    "step-batch": ["three-partition", "partition", "partition-gap"],
    "open-end-packing": ["three-partition", "partition"],
}
# The fields of a problem in formulas, and the options of its generator.
STATED = [
    {"machines": 3, "start": 2},
    {"setup": "S", "parameters": {"S": 4}},
    {"release": "r", "ranges": {"r": [0, 50], "b": [0, "0.5"]}},
    {"min_a": 20, "max_a": 90},
    {"decimals": 1},
    {"duration": "a*k**L + B*t", "parameters": ["B", "L"], "ranges": {"L": [-1, 0]}},
    {"duration": "a + B*t", "parameters": ["B"], "B": "0.25"},
    {"signed": ["b"], "ranges": {"b": [-3, 3]}},
    {"assume": ["a > 2*b"]},
    {"assume": ["implies(i.a < j.a, i.b >= j.b)"]},
    {"assume": ["b == a/2"]},
    {"objective": "total-completion"},
    {"objective": "weighted-completion"},
    {"objective": "max-lateness"},
    {"objective": "total-tardiness"},
    {"objective": "weighted-tardiness"},
    {"objective": "tardy-jobs"},
]


def stated_calls():
    usual = {"problem": None, "jobs": 9, "seed": 1, "duration": "a + b*t"}
    sizes_and_seeds = [{"jobs": 1}, {"jobs": 200}, {"seed": -5, "index": 3}]
    return [usual | change for change in ({}, *sizes_and_seeds, *STATED)]


def generate_calls():
    """Each option alone and all together, in each case; each family; other sizes and seeds."""
    for problem, options in OPTIONS.items():
        usual = {"problem": problem, "jobs": 9, "seed": 1}
        yield from ({"problem": problem, "jobs": jobs} for jobs in (1, 2, 200))
        yield usual | {"seed": -5, "index": 3}
        for case in (None, *PROBLEMS[problem].cases):
            for chosen in ({}, options, *({name: value} for name, value in options.items())):
                yield usual | ({"case": case} if case else {}) | chosen
        for family in FAMILIES.get(problem, ()):
            for answer in ({}, {"answer": "yes"}, {"answer": "no"}):
                yield usual | {"jobs": 12, "family": family} | answer


def digest(call):
    """Of the JSON text, as a study's store keys its instances by that."""
    text = json.dumps(detsched.generate(**call).to_dict())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def generated():
    found = {}
    for call in generate_calls():
        # Some options contradict some cases.
        with suppress(detsched.InputError):
            found[repr(call)] = digest(call)
    return found | {repr(call): digest(call) for call in stated_calls()}


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(generated(), indent=0) + "\n")
