"""Each picture is held against times that were worked on paper."""

from dataclasses import replace
from fractions import Fraction

import pytest
from matplotlib import pyplot

import detsched
from detsched import Custom, plots
from detsched.descriptions import Picture, describe
from detsched.plots import subject
from detsched.witness import Reason, Witness
from tests.custom.field_oracle import Oracle, answer, random_mixture

pytestmark = pytest.mark.filterwarnings("error")


def drawn(ax, label):
    (found,) = (each for each in ax.collections if each.get_label() == label)
    return found


def boxes(ax, label):
    """Each box's left, right and row."""
    extents = (path.get_extents() for path in drawn(ax, label).get_paths())
    return [(box.x0, box.x1, round((box.y0 + box.y1) / 2)) for box in extents]


def marks(ax, label):
    return [(time, round(row)) for time, row in drawn(ax, label).get_offsets().tolist()]


def labels(ax):
    return ax.get_legend_handles_labels()[1]


def test_machines_with_idle_time_releases_and_late_jobs():
    columns = {"a": [2, 3, 4], "r": [1, 5, 0], "due": [3, 9, 3]}
    instance = Custom("a + waited", columns, "tardy-jobs", release="r", machines=2)
    ax = plots.schedule(instance, [["1", "2"], ["3"]])
    assert ax.get_ylabel() == "machine"
    assert boxes(ax, "idle") == [(0, 1, 1), (3, 5, 1)]
    assert boxes(ax, "processing") == [(1, 3, 1), (5, 8, 1), (0, 4, 2)]
    assert boxes(ax, "lost to deterioration") == [(8, 12, 1)]
    assert boxes(ax, "late (2 of 3)") == [(5, 12, 1), (0, 4, 2)]
    assert marks(ax, "release") == [(1, 1), (5, 1), (0, 2)]
    assert marks(ax, "due date") == [(3, 1), (9, 1), (3, 2)]


def test_lateness_is_not_decided_on_the_rounded_clock():
    instance = Custom("a", objective="tardy-jobs", a=[1, "1e-60"], due=[1, 1])
    assert [row for *_, row in boxes(plots.gantt(instance, [["1", "2"]]), "late (1 of 2)")] == [2]


def test_a_distant_due_date_is_counted_and_squeezes_nothing():
    instance = Custom("a", objective="max-lateness", a=[5, 5], due=[12, 1e6])
    ax = plots.gantt(instance, [["1", "2"]])
    assert marks(ax, "due date (1 off the chart)") == [(12, 1)]
    assert 12 < ax.get_xlim()[1] < 13


def test_shortened_jobs_at_negative_times():
    ax = plots.gantt(Custom("a/k", objective="sum(C)", start=-20, a=[4, 6]), [["1", "2"]])
    assert labels(ax) == ["processing", "shortened", "time saved"]
    assert [boxes(ax, label) for label in labels(ax)] == [
        [(-20, -16, 1)], [(-16, -13, 2)], [(-13, -10, 2)],
    ]  # fmt: skip
    assert ax.get_xlim() == (-20, pytest.approx(-9.8))
    assert ax.get_title("left") == "custom: sum(C) -29"


def test_rounding_is_neither_lost_nor_saved():
    instance = Custom("a", a=["1/3", "0.1", "22/7"], start="1e6")
    assert labels(plots.gantt(instance, [instance.ids])) == ["processing"]


def test_a_job_that_could_not_go_first_is_drawn_whole():
    ax = plots.gantt(Custom("1 + a/t if a else 1", a=[0, 2]), [["1", "2"]])
    assert boxes(ax, "processing") == [(0, 1, 1), (1, 4, 2)]


def test_times_that_explode_from_a_negative_start():
    instance = Custom("1 + a*(t + 9)", start=-9, a=[9] * 12)
    ax = plots.gantt(instance, [instance.ids])
    assert ax.get_xlabel() == "time since -9 (log scale)"
    assert boxes(ax, "lost to deterioration")[-1][1] == pytest.approx(11.0458, abs=1e-4)


def test_a_problem_that_declares_no_picture_gets_a_plain_gantt_chart(monkeypatch):
    instance = detsched.StepBatch(3, 1, base=[2, 4], penalty=[1, 1])
    bare = replace(describe(instance), picture=Picture())
    monkeypatch.setattr(subject, "describe", lambda _: bare)
    ax = plots.schedule(instance, [["1", "2"]])
    assert labels(ax) == ["setup", "processing"]
    assert boxes(ax, "processing") == [(3, 5, 1), (5, 10, 1)]


@pytest.mark.parametrize(
    ("draw", "problem"),
    [
        (plots.gantt, "open-end-packing"),
        (plots.bins, "step-batch"),
        (plots.v_shape, "linear-batch"),
    ],
)
def test_a_chart_that_the_problem_does_not_declare_is_refused(draw, problem):
    instance = detsched.generate(problem, 1)
    with pytest.raises(detsched.InputError, match=f"not for {problem}"):
        draw(instance, [instance.ids])


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_a_flow_shop_with_a_closed_period_deadlines_and_a_rejected_job():
    columns = {"id": ["door", "lid", "$pan"], "p": [[2, 3], [1, 2], [9, 9]], "r": [1, 0, 0]}
    fields = {"release": "r", "require": "C <= due", "rejection": 1, "unavailable": [[7, 8]]}
    instance = Custom("p[machine] + (t > 5)", columns | {"due": [6, 12, 1]}, stages=2, **fields)
    ax = plots.gantt(instance, [["door", "lid"]])
    assert (ax.get_ylabel(), rows(ax)) == ("stage", ["1", "2"])
    assert boxes(ax, "processing") == [(1, 3, 1), (3, 4, 1), (3, 6, 2), (8, 10, 2)]
    assert boxes(ax, "lost to deterioration") == [(10, 11, 2)]
    assert [span for *span, _ in boxes(ax, "unavailable")] == [[7, 8]]
    assert marks(ax, "release") == [(1, 1), (0, 1)]
    assert marks(ax, "deadline") == [(6, 2), (12, 2)]
    assert "due date" not in labels(ax)
    assert ax.get_legend().get_title().get_text() == r"rejected (1 of 3): \$pan"
    assert ax.get_title("left") == "custom: (makespan + penalties) 12"


def test_groups_by_name_after_setups_that_vary():
    instance = Custom("a", group="wood", setup="a + t", a=[1, 2, 3], wood=["oak", "ash", "oak"])
    ax = plots.gantt(instance, [["2"], ["3", "1"]])
    assert (ax.get_ylabel(), rows(ax)) == ("group", ["ash", "oak"])
    assert boxes(ax, "setup") == [(0, 2, 1), (4, 11, 2)]


def test_a_slow_machine_is_no_deterioration_and_idle_ones_keep_their_rows():
    instance = Custom("a*V[machine]", parameters={"V": [1, 3, 5]}, machines=3, a=[1, 2])
    ax = plots.gantt(instance, [[], ["1", "2"]])
    assert rows(ax) == ["1 (idle)", "2", "3 (idle)"]
    assert labels(ax) == ["processing"]
    assert boxes(ax, "processing") == [(0, 3, 2), (3, 9, 2)]


def test_a_deadline_is_read_off_each_jobs_conditions():
    require = ["g == 1 or C < 2*due", "k <= 3 and 0 <= C <= 9", "C*C <= 99"]
    ax = plots.gantt(Custom("3", require=require, g=[2, 1], due=[2, 5]), [["1", "2"]])
    assert marks(ax, "deadline") == [(4, 1), (9, 2)]
    assert marks(ax, "due date") == [(2, 1), (5, 2)]


def test_the_empty_schedule_alone_and_in_a_counterexample():
    instance = Custom("a", stages=2, rejection=1, a=[5, 6])
    assert "rejected (2 of 2): 1, 2" in plots.gantt(instance, []).texts[0].get_text()
    witness = Witness(instance, Reason.RATIO, [["1"]], Fraction(11), [], Fraction(2))
    above, below = plots.counterexample(witness)
    assert boxes(above, "processing") == [(0, 5, 1), (5, 10, 2)]
    assert "no job is scheduled" in below.texts[0].get_text()


def test_an_infeasible_result_has_no_chart_but_can_be_compared():
    result = detsched.solve(Custom("a", require="C < 1", a=[1, 2]), "brute-force")
    with pytest.raises(detsched.InputError, match="no schedule to draw: the result is infeasible"):
        plots.schedule(result)
    assert "infeasible" in plots.comparison(result).texts[0].get_text()
    plots.progress(result).figure.canvas.draw()


def test_each_operation_of_a_mixture_is_drawn_at_the_oracles_times():
    for seed in range(24):
        data = random_mixture(seed, 3, linear=True)
        if not (schedule := answer(data).schedule):
            continue
        ax = plots.gantt(detsched.from_dict(data), schedule)
        kinds = {"processing", "lost to deterioration", "shortened"}.intersection(labels(ax))
        spans = [(left, right) for kind in kinds for left, right, _ in boxes(ax, kind)]
        times = [span for stages in Oracle(data).times(schedule).values() for span in stages]
        # This sum changes if a bar is missing, too long or in the wrong place.
        drawn, true = (sum(end**2 - start**2 for start, end in each) for each in (spans, times))
        assert drawn == pytest.approx(float(true)), data
        pyplot.close(ax.figure)
