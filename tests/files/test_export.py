"""Each file goes into a fresh solver that knows nothing of the kit."""

import re
from fractions import Fraction

import highspy
import pytest
from ortools.sat.python import cp_model

import detsched
from tests.custom import oracle
from tests.support import PROBLEMS, cases, example


def solve_file(path):
    if path.suffix == ".pbtxt":
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        assert model.proto.parse_text_format(path.read_text())
        solver.parameters.num_workers, solver.parameters.catch_sigint_signal = 8, False
        assert solver.solve(model) == cp_model.OPTIMAL
        return solver.objective_value
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("suffix", [".mps", ".lp", ".pbtxt"])
@pytest.mark.parametrize("formulation", ["strong", "plain"])
def test_the_file_gives_the_optimum_within_its_stated_error(tmp_path, problem, suffix, formulation):
    for instance, best in [case for case in cases(f"small-{problem}") if len(case[0]) < 6][:8]:
        detsched.export(instance, path := tmp_path / f"model{suffix}", formulation=formulation)
        scale, error = (
            Fraction(re.search(f"{key}: (\\S+)", path.read_text())[1]) for key in ("scale", "error")
        )
        value, rounding = Fraction(solve_file(path)) * scale, best / 10**9
        assert best - error - rounding <= value <= best + rounding, instance.name
        assert error == 0 if problem in ("step-batch", "open-end-packing") else error <= best / 50


def test_huge_values_are_scaled_and_users_text_stays_out_of_the_model(tmp_path):
    instance = detsched.StepBatch(
        "3e40",
        4,
        id=["a b", "ENDATA\n", "é:+"],
        base=[3, 3, 3],
        penalty=["1e40"] * 3,
        name="x\nENDATA",
    )
    written = detsched.export(instance, tmp_path / "model.mps")
    assert solve_file(tmp_path / "model.mps") * written.scale == pytest.approx(4e40)


def test_a_method_must_match_the_file(tmp_path):
    with pytest.raises(detsched.InputError, match=r"written as \.pbtxt"):
        detsched.export(example("ingots"), tmp_path / "model.lp", "cpsat")


def check_custom_file(instance, best, path):
    written = detsched.export(instance, path)
    value = Fraction(solve_file(path)) * written.scale
    rounding = max(abs(best), written.scale) / 10**9
    assert value <= best + rounding
    assert written.error is None or best - written.error - rounding <= value
    return written


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".pbtxt"])
@pytest.mark.parametrize(
    ("duration", "objective", "fields", "most_error"),
    [
        ("a + 2*(t >= 3)", "sum(C - 50)", {}, 0),
        ("a + 2*(waited < 3)", "max(-C)", {"setup": 1, "release": "a"}, 0),
        ("a", "sum(0*C)", {}, 0),
        ("a + 0.137*t", "sum(max(0, C - 99))", {}, 0.01),
        ("a + 0.137*t", "sum(-C)", {"machines": 2}, 0.01),
        ("a + 0.137*abs(t - 2)", "max(C - 1e6)", {}, 0.2),
        ("a + 0.137*t", "sum(-1e40*C)", {}, 1e38),
        ("a + 0.137*t", "sum(\n-1e-9*C)", {}, 1e-11),
    ],
)
def test_a_custom_file_is_right_for_objectives_of_any_sign_and_size(
    tmp_path, suffix, duration, objective, fields, most_error
):
    instance = detsched.Custom(duration, objective=objective, a=[1, 2, 3, 5], **fields)
    best = Fraction(str(oracle.optimum(instance)))
    assert check_custom_file(instance, best, tmp_path / f"model{suffix}").error <= most_error


@pytest.mark.parametrize(("factor", "scale"), [("-1", 1), ("-1e40", 10**38), ("0", 1)])
def test_the_scale_follows_the_size_of_the_objective_and_not_its_sign(tmp_path, factor, scale):
    instance = detsched.Custom("a + 0.137*t", objective=f"sum({factor}*C)", a=[1, 2, 3, 5])
    assert detsched.export(instance, tmp_path / "model.lp").scale == scale


def test_a_relaxation_with_a_negative_optimum_is_lowered_too(tmp_path):
    instance = detsched.Custom("a + 0.137*t", objective="max(C - 1e6)", a=[1, 2, 3, 5])
    detsched.export(instance, path := tmp_path / "model.mps")
    assert solve_file(path) < oracle.optimum(instance) - 0.05
