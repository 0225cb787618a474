"""Random combinations of every field and every kind of formula, as an instance's JSON.

The numbers are few and small, so that jobs tie, and end exactly on a step, a deadline or the edge
of a closed period.
"""

import re
from random import Random

# Each pair holds the formulas that are piecewise linear in time, and then the others.
BASES = (
    ("a", "a", "a", "q[k]", "a/k", "a + s[previous(no, no)]", "abs(a - previous(a, 2))"),
    ("a*k**(-1)", "a*prod_before(1 + b/2)"),
)
GROWTHS = (
    (
        *("0", "b*abs(t)", "b*abs(t)", "B*max(0, t - h)", "w*(t > h)", "w*(t >= h)", "b*waited"),
        *("w*(waited >= D)", "B*sum_before(a)", "B*sum_before(C - t)", "min(D, b*waited)"),
        *("w*(t < h)", "max(0, h - t)", "max(0, 2*(D - waited))", "b*abs(t - h)", "3*(t == h)"),
        *("sum_before(C > d)", "B*sum_before(waited)", "sum_before(k*b)", "previous(b, w)"),
        *("(max_all(a) - a)*B", "(w if t > min_all(h) else b)", "L[1 + (t > h)]"),
    ),
    (
        *("t^2/20", "6/(1 + abs(t))", "b*k*waited", "waited*abs(t)/10", "t - 3*floor(t/3)"),
        *("prod_before(1 + (C - t)/10)", "sum_before(a)*abs(t)/10", "sum_before((C - h)^2)/50"),
    ),
)
COSTS = (
    (
        *("C", "C", "w*C", "C - d", "w*max(0, C - d)", "C > d", "abs(C - d)", "max(0, d - C)"),
        *("C - t", "t", "waited", "(2*k - n - 1)*C", "q[k]*w", "-w*C", "C - r", "w*(C == d)"),
        *("s[previous(no, no)]", "sum_before(w) + C", "sum_before(C - t) - w", "(g == 1)*C"),
    ),
    ("C^2", "(C - d)^2", "w/(1 + abs(C))", "C*t", "ceil(C/4)", "prod_before(1 + b)*C"),
)
OBJECTIVES = (
    (
        *("sum({})", "sum({})", "sum({})", "max({})", "max({})", "makespan", "total-completion"),
        *("D*max({}) + sum({})", "max({}) + sum({})/n", "-max({})", "-sum({})", "-max(C)"),
        *("max({}) + max({})", "sum({}) - max({})", "max(sum({}), 2*max({}))"),
        *("abs(sum({}) - sum_all(a))", "min(max({}), max_all(d)) + 1", "sum({}) + 9*(max({}) > D)"),
    ),
    ("max({})*sum({})", "sum({})^2", "sum({})/(1 + abs(max({})))"),
)
CONDITIONS = (
    (
        *("C <= d + D", "C <= d + D", "C <= d", "C < d + D", "t >= r", "t >= r - D", "k <= no + 1"),
        *("g == 1 or C <= 3*D", "waited <= 2*D", "C != d", "C - t <= a + D", "k <= 3"),
        *("previous(g, 0) != g", "sum_before(a) <= 2*D", "sum_before(C - t) <= d"),
        *("implies(k == 1, a <= max_all(a) - 1)", "not h < C < h + 3", "C >= r", "a != D"),
    ),
    ("C*t <= d^2", "floor(t/8) == floor(C/8)"),
)
SETUPS = (
    (
        *("0", "2", "D", "w", "D*(k > 1)", "(k > 1)*(1 + B*waited)", "1 + B*abs(t)", "L[g]"),
        *("L[g]*(1 + B*abs(t))", "max(0, h - t)", "R[batch]", "R[k] + b", "4*(waited < D)"),
    ),
    ("waited^2/20", "k*abs(t)/10"),
)
BY_MACHINE = {
    "duration": ("p[machine]", "p[machine]", "a/V[machine]", "a + B*sum_before(p[machine])"),
    "cost": ("V[machine]*C", "p[machine]"),
    "condition": ("p[machine] > 1", "C <= d*V[machine]"),
}
BY_BATCH = {
    "duration": ("a*R[batch]", "a + L[min(batch, 2)]"),
    "cost": ("R[batch]*C", "w*R[batch]"),
    "condition": ("R[batch] <= w", "C <= d + D*R[batch]"),
}
RISKS = {
    "duration": ("{} - B*t", "{} + 1/abs(t - h)", "{} + L[k]", "{} - 1"),
    "setup": ("{} + 2 - waited", "{} + 1/abs(t - h)"),
    "objective": ("sum(w/(C - d))", "1/max(C - d)", "max(L[k])"),
    "rejection": ("e/(w - 1)",),
}
"""Changes that may put an instance outside its problem, often only in a few schedules."""

LAYOUTS = ("sequence", "sequence", "machines", "stages", "batches", "group")


def random_mixture(seed, jobs, linear=False, layout=None):
    """The same arguments give the same instance. Some have no schedule, and a few are outside
    their problem.

    With `linear`, every formula is piecewise linear in time. `layout` is one of `LAYOUTS`.
    """
    rng = Random(f"mixture/{seed}")
    layout = layout or rng.choice(LAYOUTS)

    def chance(share):
        return rng.random() < share

    def pick(formulas, role=None):
        numbered = BY_BATCH if layout in ("batches", "group") else BY_MACHINE
        if role and chance({"sequence": 0.03, "stages": 0.5}.get(layout, 0.25)):
            return rng.choice(numbered[role])
        return rng.choice(formulas[not linear and chance(0.2)])

    data = {"problem": "custom", "name": f"mixture-{seed}"}
    data["duration"] = " + ".join([pick(BASES, "duration"), pick(GROWTHS)])
    if chance(0.15):
        data["duration"] += f" + {pick(GROWTHS)}"
    data["objective"] = pick(OBJECTIVES).format(pick(COSTS, "cost"), pick(COSTS))
    if chance(0.35):
        conditions = [pick(CONDITIONS, "condition") for _ in range(rng.choice([1, 1, 2]))]
        data["require"] = conditions if len(conditions) > 1 else conditions[0]
    if chance(0.3):
        data["release"] = rng.choice(["r", "r", "r - min_all(r)", "L[g]"])
    if chance(0.25):
        data["start"] = rng.choice([1, 2.5, "D", "-2"])
    if chance(0.25):
        data["rejection"] = rng.choice(["e", "e", "e", "w*D", "e - 5", "L[g]*n", 0])
    data |= _layout_fields(rng, layout, jobs, pick(SETUPS))
    if chance(0.08) and (field := rng.choice(list(RISKS))) in data:
        risks = [risk for risk in RISKS[field] if not linear or "/" not in risk]
        data[field] = rng.choice(risks or ["{}"]).format(data[field])

    used = set(re.findall(r"\w+", " ".join(map(str, data.values()))))
    width = max(data.get("machines", 1), data.get("stages", 1))
    parameters = {
        "B": rng.choice([0, 0.1, 0.25, 0.5, 1]),
        "D": rng.randint(0, 8),
        "L": [rng.randint(0, 5) for _ in range(3)],
        "V": [rng.choice([1, 1, 2, 0.5]) for _ in range(width)],
        "R": [rng.choice([0, 0.5, 1, 1, 2, 3]) for _ in range(data.get("batches", jobs))],
    }
    data["parameters"] = {name: x for name, x in parameters.items() if name in used}
    rows = _rows(rng, jobs, width)
    data["jobs"] = [{name: x for name, x in row.items() if name in used} for row in rows]
    return data


def _layout_fields(rng, layout, jobs, setup):
    fields = {}
    if layout in ("machines", "stages"):
        fields[layout] = rng.choice([2, 2, 3])
    elif layout == "batches":
        fields["setup"] = setup
        if rng.random() < 0.4:
            fields["batches"] = rng.randint(1, 3)
    elif layout == "group":
        fields["group"] = rng.choice(["g", "g", "family"])
        if rng.random() < 0.8:
            fields["setup"] = setup
    if layout not in ("batches", "group") and rng.random() < 0.3:
        starts = [rng.randint(0, 3 * jobs) for _ in range(rng.randint(1, 3))]
        fields["unavailable"] = [[at, at + rng.choice([0.5, 1, 2, 5])] for at in starts]
    if layout != "machines" and jobs > 1 and rng.random() < 0.3:
        order = [str(job) for job in rng.sample(range(1, jobs + 1), jobs)]
        pairs = {tuple(sorted(rng.sample(range(jobs), 2))) for _ in range(rng.randint(1, jobs))}
        fields["precedence"] = [[order[first], order[second]] for first, second in sorted(pairs)]
    return fields


def _rows(rng, jobs, width):
    parts = rng.choice([1, 1, 1, 2, 10])

    def upto(top):
        count = rng.randint(0, top * parts)
        return count // parts if count % parts == 0 else count / parts

    rows = [
        {
            **{"a": upto(6), "w": upto(4), "r": upto(2 * jobs), "h": upto(3 * jobs)},
            **{"d": 2 + upto(5 * jobs), "e": upto(15), "b": rng.choice([0, 0.1, 0.5, 0.5, 1])},
            **{"g": rng.randint(1, 3), "family": rng.choice(["oak", "ash", "elm"]), "no": job},
            "p": [upto(6) for _ in range(width)],
            "q": [upto(6) for _ in range(jobs)],
            "s": [upto(4) for _ in range(jobs)],
        }
        for job in range(1, jobs + 1)
    ]
    if rng.random() < 0.25:
        return rng.choices(rows[: max(2, jobs // 2)], k=jobs)
    return rows
