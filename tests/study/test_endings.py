"""However a command is ended, none of its processes lives on."""

import os
import signal

import psutil
import pytest

from tests.study.launching import dask_scheduler, dask_worker, started
from tests.support import all_ended, wait_until

# The sum is one C call, which holds the GIL, so no other thread of the worker runs. It is finite so
# that a failing test leaves nothing spinning for ever.
STUCK = """
import pathlib
def stuck(instance):
    pathlib.Path(__file__).with_name("began").touch()
    sum(range(10**11))
"""


def stuck_study(lab):
    lab.save({"mine.py": STUCK})
    spec = lab.write(["mine.py:stuck"], [4], repeats=1, time_limit=600)
    return ["study", spec, "--out", lab.folder / "out"]


def children_once_stuck(lab, process):
    wait_until((lab.folder / "began").exists)
    return psutil.Process(process.pid).children(recursive=True)


@pytest.mark.parametrize(
    ("name", "ending"),
    [("check", signal.SIGTERM), ("study", signal.SIGTERM), ("study", signal.SIGKILL)],
)
def test_a_worker_inside_a_c_call_ends_with_its_command(lab, name, ending):
    study = stuck_study(lab)
    check = [
        "check",
        f"{lab.folder}/mine.py:stuck",
        "--problem",
        "sequencing",
        "--call-timeout",
        600,
    ]
    (scratch := lab.folder / "scratch").mkdir()
    arguments = study if name == "study" else check
    with started("detsched", *arguments, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        children = children_once_stuck(lab, process)
        process.send_signal(ending)
        assert process.wait(60) == -ending
    wait_until(lambda: all_ended(children))
    assert not list(scratch.iterdir())


def test_a_dask_study_leaves_no_process_on_its_workers(lab):
    with dask_scheduler(lab.folder) as address, dask_worker(address, lab.folder) as worker:
        for ending, status in [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)]:
            with started("detsched", *stuck_study(lab), "--scheduler", address) as driver:
                children = children_once_stuck(lab, worker)
                driver.send_signal(ending)
                assert driver.wait(60) == status
            wait_until(lambda: all_ended(children))  # noqa: B023
            assert not psutil.Process(worker.pid).children()
            # Only the reference has finished.
            assert lab.stored() <= 1
            (lab.folder / "began").unlink()
