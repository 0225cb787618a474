"""Describe the public interface of whichever detsched is imported, as plain data.

To record a release, run this with that release installed:

    python tests/stored/interface.py tests/stored/interface-COMMIT.json
"""

import csv
import inspect
import json
import re
import sys
import tempfile
from dataclasses import replace
from enum import Enum
from importlib import import_module
from pathlib import Path

import typer
from typer.testing import CliRunner

import detsched
from detsched.cli.app import app

STORED = Path(__file__).parent / "files-e5dfb10"
CUSTOM = Path(__file__).parent / "files-fc557a0"
PROBLEMS = ["linear-batch", "step-batch", "open-end-packing", "sequencing", "groups"]
PACKAGES = (
    "checking cli descriptions drawing files heuristics methods models plots problems proofs "
    "solving study validate"
)
MODULES = [
    "detsched",
    "detsched.strategies",
    "detsched.validate.reductions",
    *(f"detsched.{package}" for package in PACKAGES.split()),
    *(f"detsched.heuristics.{problem.replace('-', '_')}" for problem in [*PROBLEMS, "custom"]),
]
# A claim that the prover settles at once with the key a, and that two jobs refute with -a.
SORTING = {"duration": "a", "objective": "total-completion"}


def default_text(value):
    """A default as text that is the same in every run. A `StrEnum` counts as its string."""
    if isinstance(value, str):
        return repr(str(value))
    return "a function" if inspect.isfunction(value) else re.sub(r" at 0x\w+", "", repr(value))


def parameters(function):
    """Each parameter as "KIND name", with "=default" if it has one."""
    return [
        f"{parameter.kind.name} {parameter.name}"
        + ("" if parameter.default is parameter.empty else f"={default_text(parameter.default)}")
        for parameter in inspect.signature(function).parameters.values()
    ]


def member(value):
    if inspect.isclass(value):
        bases = [base.__name__ for base in value.__mro__[1:-1] if base.__name__ != "ABC"]
        if issubclass(value, Enum):
            # The signature of an enumeration is Python's, and changes with its version.
            return {"bases": bases, "members": [f"{each.name}={each.value}" for each in value]}
        is_error = issubclass(value, BaseException)
        return {"bases": bases} | ({} if is_error else {"parameters": parameters(value)})
    is_ours = inspect.isroutine(value) and not inspect.isbuiltin(value)
    return {"parameters": parameters(value)} if is_ours else {}


def names():
    """What each module exports: its `__all__`, or else what it defines."""
    found = {}
    for module in map(import_module, MODULES):
        defined = [
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
        ]
        for name in getattr(module, "__all__", defined):
            found[f"{module.__name__}.{name}"] = member(getattr(module, name))
    return found


def samples(folder):
    """One of each kind of object that users are handed. The files land in `folder`."""
    found = {problem: detsched.read(STORED / problem / "instance.json") for problem in PROBLEMS}
    found |= {f"{problem} job": found[problem].jobs[0] for problem in PROBLEMS}
    instance = found["step-batch"]
    result = detsched.solve(instance, "subset-dp")
    evaluation = detsched.evaluate(instance, result.schedule)
    detsched.write(result, folder / "timetable.csv")
    (verdict,) = detsched.validate.run(
        "step-batch/approx-printed-ratio", oracle="brute-force", trials=1
    )
    (folder / "spec.toml").write_text((STORED / "spec.toml").read_text())
    return found | {
        "group": found["groups"].groups[0],
        "result": result,
        "improvement": result.history[0],
        "evaluation": evaluation,
        "timing": evaluation.jobs[0],
        "method": detsched.methods.find("step-batch", "approx"),
        "model": detsched.models.build(instance),
        "export": detsched.export(instance, folder / "model.mps"),
        "claim": detsched.validate.select("step-batch/approx-ratio")[0],
        "verdict": verdict,
        "witness": verdict.witness,
        "reduction": detsched.validate.reductions.partition([1, 2, 3]),
        "check": detsched.check(
            "approx-printed", generator=[verdict.witness.instance], problem="step-batch"
        ),
        "study": detsched.study.run(folder / "spec.toml", folder, workers=1),
    }


def fails_aloud(instance):
    print("too many jobs")
    raise ValueError


def samples_in_formulas(folder):
    """The same for problems that are stated in formulas, and for claims about rules."""
    instance = detsched.read(CUSTOM / "custom-releases" / "instance.json")
    result = detsched.solve(instance, "subset-dp")
    evaluation = detsched.evaluate(instance, result.schedule)
    detsched.write(result, folder / "custom-timetable.csv")
    proved = detsched.check(rule="a", trials=1, **SORTING)
    failed = detsched.check(fails_aloud, "step-batch", trials=1)
    return {
        "custom": instance,
        "custom job": instance.jobs[0],
        "custom result": result,
        "custom evaluation": evaluation,
        "custom timing": evaluation.jobs[0],
        "custom model": detsched.models.build(detsched.Custom("a + (t > 2)", a=[1, 2])),
        "comparison": detsched.compare(instance, ["spt", "subset-dp"]),
        "description": detsched.descriptions.describe("step-batch"),
        "proved check": proved,
        "attempt": proved.attempt,
        "proof": proved.proof,
        "step": proved.proof.steps[0],
        # When a search meets a limit depends on the clock, so a witness stands in for one.
        "limited check": replace(failed, limit=failed.witness),
    }


def attributes(objects):
    found = {}
    for kind, sample in objects.items():
        for name in dir(sample):
            if not name.startswith("_"):
                found[f"{kind}: {name}"] = member(getattr(sample, name))
        if isinstance(sample, tuple):
            found[f"{kind}, unpacked"] = {"fields": list(sample._fields)}
    return found


def json_fields(data, path):
    """The path of every value, such as "result.history[].seconds", with its JSON type."""
    if isinstance(data, dict):
        yield path, "object"
        for key, value in data.items():
            yield from json_fields(value, f"{path}.{key}")
    elif isinstance(data, list):
        yield path, "array"
        for value in data:
            yield from json_fields(value, f"{path}[]")
    else:
        kinds = {bool: "boolean", int: "number", float: "number", str: "text", type(None): "null"}
        yield path, kinds[type(data)]


def printed_json(folder):
    """What the commands print."""
    instance, result = (
        str(STORED / "step-batch" / f"{name}.json") for name in ("instance", "result")
    )
    custom, plan = (
        str(CUSTOM / "custom-releases" / name) for name in ("instance.json", "timetable.csv")
    )
    rounded = str(CUSTOM / "custom-rounded" / "instance.json")
    problem = str(CUSTOM / "problem-toml" / "problem.toml")
    check = ["check", *(f"--{name}={value}" for name, value in SORTING.items())]
    commands = {
        "solve": ["solve", instance, "--method", "subset-dp"],
        "evaluate": ["evaluate", instance, result],
        "compare": ["compare", instance, "--methods", "approx,subset-dp"],
        "validate": ["validate", "groups/lemma", "--trials", "1"],
        "validate --list": ["validate", "groups", "--list"],
        "generate": ["generate", "groups", "--jobs", "3"],
        "export": ["export", instance, "--output", str(folder / "printed.lp")],
        "methods": ["methods", "--problem", "groups"],
        "solve, custom": ["solve", rounded, "--method", "subset-dp"],
        "evaluate, custom": ["evaluate", custom, plan],
        "compare, custom": ["compare", custom, "--methods", "rule:a,subset-dp"],
        "validate, proved": ["validate", "custom/smith", "--trials", "1"],
        "generate, custom": ["generate", problem, "--jobs", "3"],
        "methods, custom": ["methods", "--problem", "custom"],
        "check, proved": [*check, "--rule=a", "--trials", "1"],
        "study": ["study", str(folder / "spec.toml"), "--out", str(folder), "--workers", "1"],
    }
    refuting = {
        "check, rule": [*check, "--rule=-a"],
        "check, command": [*check, "--command", "echo [[]]"],
    }
    for name, arguments in (commands | refuting).items():
        run = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
        assert run.exit_code == (1 if name in refuting else 0), run.output
        yield f"detsched {name}", list(map(json.loads, run.stdout.splitlines()))


def fields(objects, folder):
    """The JSON fields of the samples and the commands, and the columns of the CSV files."""
    documents = dict(printed_json(folder))
    for kind, sample in objects.items():
        if hasattr(sample, "to_dict"):
            documents[kind] = json.loads(json.dumps(sample.to_dict()))
    found = {}
    for name, document in documents.items():
        for path, kind in json_fields(document, name):
            types = found.setdefault(path, {"types": []})["types"]
            if kind not in (*types, "null"):
                types.append(kind)
    for name in ("timetable.csv", "custom-timetable.csv", "results.csv"):
        lines = (folder / name).read_text(encoding="utf-8-sig").splitlines()
        found[name] = {"columns": next(csv.reader(lines))}
    return found


def flags():
    root = typer.main.get_command(app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        title = f"detsched {name}".strip()
        arguments = []
        for parameter in command.params:
            default = f"={default_text(parameter.default)}" if not parameter.required else ""
            if parameter.param_type_name == "argument":
                # The user never types an argument's name, so its place stands in for it.
                count = "many" if parameter.nargs == -1 else "one"
                arguments.append(f"POSITIONAL_ONLY {count}{len(arguments) + 1}{default}")
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                found[f"{title} {flag}"] = {"default": default, "switch": parameter.is_flag}
        required = [p.opts[0] for p in command.params if p.required and p.opts[0].startswith("-")]
        found[title] = {"parameters": arguments, "required": required}
    return found


def choices():
    """The names that users pass as text."""
    kinds = detsched.problems.PROBLEMS.items()
    found = [f"case {problem} {case}" for problem, kind in kinds for case in kind.cases]
    found += [f"method {method.problem} {method.name}" for method in detsched.methods.METHODS]
    found += [f"claim {claim.name}" for claim in detsched.validate.select(None)]
    return {name: {} for name in found}


def describe(folder):
    objects = samples(folder) | samples_in_formulas(folder)
    return {
        "names": names(),
        "attributes": attributes(objects),
        "fields": fields(objects, folder),
        "flags": flags(),
        "choices": choices(),
    }


def as_text(parts):
    """JSON with one entry a line."""
    blocks = []
    for part, entries in parts.items():
        lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
        blocks.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(sys.argv[1]).write_text(as_text(describe(Path(scratch))))
