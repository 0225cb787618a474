"""Programs written against a release keep working: the interface may grow, and nothing else.

`interface.py` and `seeds.py` recorded the JSON files here from the release itself. Never edit one.
"""

import ast
import json
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.stored import interface, seeds

RELEASES = ["e5dfb10", "fc557a0"]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")


class Parameter(NamedTuple):
    kind: str
    name: str
    default: str

    @classmethod
    def parse(cls, text):
        declaration, _, default = text.partition("=")
        return cls(*declaration.split(), default)


def broken_calls(released, current):
    """The reasons why a call that suited the released parameters may now fail or differ."""
    old, new = (list(map(Parameter.parse, texts)) for texts in (released, current))
    by_name = {parameter.name: parameter for parameter in new}
    for place, was in enumerate(old):
        now = by_name.get(was.name)
        if was.kind.startswith("VAR_"):
            rest = new[place : place + 1] if was.kind == "VAR_POSITIONAL" else new
            if was.kind not in [parameter.kind for parameter in rest]:
                yield f"it no longer takes further arguments as '{was.name}'"
        elif now is None:
            yield f"'{was.name}' is gone"
        elif was.kind in BY_POSITION and (now.kind not in BY_POSITION or new.index(now) != place):
            yield f"'{was.name}' is no longer argument {place + 1}"
        elif was.kind in BY_NAME and now.kind not in BY_NAME:
            yield f"'{was.name}' can no longer be given by name"
        elif was.default and now.default != was.default:
            yield f"the default of '{was.name}' was {was.default}, and is {now.default or 'gone'}"
    known = {parameter.name for parameter in old}
    for now in new:
        if now.name not in known and not now.default and not now.kind.startswith("VAR_"):
            yield f"the new '{now.name}' is required"


def is_kept(aspect, was, now):
    if aspect in ("bases", "types", "members"):
        return set(was) <= set(now)
    if aspect == "required":
        return set(now) <= set(was)
    if aspect == "default":
        # A flag that was required had no default, and may gain one.
        return was in ("", now)
    if aspect == "columns":
        return [column for column in now if column in was] == was
    return now == was


def breaks(released, current):
    for name, aspects in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for aspect, was in aspects.items():
            now = current[name].get(aspect)
            if now is not None and aspect == "parameters":
                yield from (f"{name}: {reason}" for reason in broken_calls(was, now))
            elif now is None or not is_kept(aspect, was, now):
                yield f"{name}: '{aspect}' was {was}, and is {now}"


def recorded(kind, release):
    return json.loads((Path(__file__).parent / f"{kind}-{release}.json").read_text())


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    return interface.describe(tmp_path_factory.mktemp("interface"))


@pytest.mark.parametrize("release", RELEASES)
def test_names_arguments_flags_and_fields_are_kept(release, current):
    released = recorded("interface", release)
    found = [each for part in released for each in breaks(released[part], current[part])]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("release", RELEASES)
def test_seeds_generate_the_same_instances(release):
    digests = recorded("seeds", release)
    assert {call: seeds.digest(ast.literal_eval(call)) for call in digests} == digests


def signature(text):
    return {"f": interface.member(eval(f"lambda {text}: None"))}


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        ("a, b=1, *, c=2, **rest", False),
        ("a=0, b=1, c=2, d=3, *, e=4, **more", False),
        ("a, *, c=2, **rest", True),
        ("x, b=1, *, c=2, **rest", True),
        ("b=1, a=0, *, c=2, **rest", True),
        ("a, d=3, b=1, *, c=2, **rest", True),
        ("a, *, b=1, c=2, **rest", True),
        ("a, /, b=1, *, c=2, **rest", True),
        ("a, b=5, *, c=2, **rest", True),
        ("a, b=1, *, c, **rest", True),
        ("a, b=1, *, c=2, d, **rest", True),
        ("a, b=1, *, c=2", True),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(changed, is_break):
    assert any(breaks(signature("a, b=1, *, c=2, **rest"), signature(changed))) == is_break


def test_the_comparison_sees_a_lost_name_and_a_changed_field():
    released = {"x": {"types": ["number"]}, "--y": {"default": "=1"}}
    assert not any(breaks(released, released | {"z": {}}))
    assert len(list(breaks(released, {}))) == 2
    assert len(list(breaks(released, {"x": {"types": ["text"]}, "--y": {"default": "=2"}}))) == 2


def test_a_flag_may_stop_being_required_but_not_start():
    required = {"run": {"required": ["--y"]}, "run --y": {"default": ""}}
    optional = {"run": {"required": []}, "run --y": {"default": "=None"}}
    assert not any(breaks(required, optional))
    assert len(list(breaks(optional, required))) == 2
