"""Which z3 may be trusted, and its procedures for nonlinear arithmetic.

There are two kinds. nlsat decomposes the space into cells, one variable after another, and z3's
default for real numbers begins with it. The SMT core refines a linear relaxation, and calls nlsat
when that stalls. Each solver here has a context of its own, so that no answer depends on an
earlier question.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from detsched.proofs.script import logic

if TYPE_CHECKING:
    import z3

# Up to 4.15, z3 has answered unsat on real arithmetic that has a solution. pyproject.toml asks for
# the same version, but an environment can hold an older one all the same.
OLDEST_TRUSTED = (4, 16)
# Whether nlsat finds a solution at once depends on the order of the variables, so several short
# turns find more than one long one.
_ORDERS_IN_A_SECOND_OPINION = 4


def solver_name() -> str:
    import z3

    return f"z3 {z3.get_version_string()}"


def distrust() -> str | None:
    """Why an `unsat` from the installed z3 proves nothing, if so."""
    import z3

    if z3.get_version() >= OLDEST_TRUSTED:
        return None
    wanted = ".".join(map(str, OLDEST_TRUSTED))
    return (
        f"The installed {solver_name()} can prove a false rule, so install a newer one: "
        f'pip install "z3-solver>={wanted}".'
    )


def first_solvers(with_integers: bool, seed: int) -> Iterator["z3.Solver"]:
    """Those that take turns until one decides."""
    import z3

    yield z3.SolverFor(logic(with_integers), ctx=z3.Context())
    yield z3.SimpleSolver(ctx=z3.Context())
    if not with_integers:
        yield z3.With(z3.Tactic("qfnra-nlsat", z3.Context()), reorder=False).solver()
        yield _shuffled_nlsat(seed)


def second_solvers() -> list[Callable[[], "z3.Solver"]]:
    """What makes each solver of a second opinion. Both kinds are here, so whichever kind gave the
    `unsat`, the other is asked too."""
    seeds = range(1, _ORDERS_IN_A_SECOND_OPINION + 1)
    return [_core_without_nlsat, *(partial(_shuffled_nlsat, seed) for seed in seeds)]


def _core_without_nlsat() -> "z3.Solver":
    """With nlsat it would share that one's faults, and can run far past its timeout."""
    import z3

    solver = z3.SimpleSolver(ctx=z3.Context())
    solver.set("arith.nl.nra", False)
    return solver


def _shuffled_nlsat(seed: int) -> "z3.Solver":
    import z3

    return z3.With(z3.Tactic("qfnra-nlsat", z3.Context()), shuffle_vars=True, seed=seed).solver()
