import warnings
from typing import NamedTuple

import pytest

import detsched

FIELDS = {
    "step-batch": {"setup": 30, "threshold": 45},
    "linear-batch": {"setup": 1, "preparation": 1},
    "open-end-packing": {"capacity": 50},
    "sequencing": {},
    "custom": {},
    "groups": {"constant": 1, "slope": 1},
}


class Reading(NamedTuple):
    instance: detsched.Instance
    notes: str


@pytest.fixture
def table(tmp_path):
    """Read a path, or CSV text in which a bar ends each row."""

    def read(content, problem="step-batch", **options):
        path = content
        if isinstance(content, str):
            path = tmp_path / "jobs.csv"
            path.write_text(content.replace("|", "\n"), encoding="utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            instance = detsched.read(path, problem=problem, **FIELDS[problem], **options)
        return Reading(instance, "\n".join(str(n.message).removeprefix(str(path)) for n in caught))

    return read
