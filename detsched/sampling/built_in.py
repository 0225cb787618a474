"""The `Sampling` of each of the papers' problems."""

from functools import partial

from gmpy2 import mpq

from detsched.problems import Groups, Instance, LinearBatch, OpenEndPacking, Sequencing, StepBatch
from detsched.sampling import families
from detsched.sampling.draft import Draft
from detsched.sampling.families import Family
from detsched.sampling.sampling import Sampling, equalise

# The product of more source numbers could pass the digits that an input may have.
_MOST_FAMILY_JOBS = 55
# Proportional bases are a one-digit multiple of the rates, which keeps them short.
_LARGEST_MULTIPLE = 9

# The reductions from 3-Partition add a job to each triple, and a no needs two triples.
_by_triples = partial(
    Family, families.three_partition_source, numbers=lambda jobs: jobs // 4 * 3, fewest_jobs=8
)
# Those from Partition add two jobs.
_by_halves = partial(
    Family, families.partition_source, numbers=lambda jobs: jobs - 2, fewest_jobs=4
)

STEP_BATCH = Sampling(
    StepBatch,
    columns={"base": 8, "penalty": 20},
    fields={"setup": 15, "threshold": 15},
    limits={"threshold": "base"},
    lengths=["threshold", "base"],
    cases={"equal-bases": equalise("base")},
    families={
        "three-partition": _by_triples(families.three_partition),
        "partition": _by_halves(families.partition),
        "partition-gap": _by_halves(families.partition_gap),
    },
    ratio_at_zero=True,
)

OPEN_END_PACKING = Sampling(
    OpenEndPacking,
    columns={"size": 10},
    fields={"capacity": 15},
    positive=["capacity"],
    limits={"capacity": "size"},
    lengths=["capacity", "size"],
    cases={"equal-sizes": equalise("size")},
    families={
        "three-partition": _by_triples(families.three_partition_packing),
        "partition": _by_halves(families.partition_packing),
    },
    ratio_at_zero=True,
)


def _linear_batch(draft: Draft) -> LinearBatch:
    """A draft holds `wait`, or S − S0, in place of the setup, so any positive value is valid."""
    preparation = draft.fields["preparation"]
    return LinearBatch(preparation + draft.fields["wait"], preparation, rate=draft.columns["rate"])


def _linear_batch_draft(instance: Instance) -> Draft:
    assert isinstance(instance, LinearBatch)
    fields = {"preparation": mpq(instance.preparation), "wait": instance.first_wait}
    return Draft(fields, {"rate": list(instance.rates)})


LINEAR_BATCH = Sampling(
    LinearBatch,
    columns={"rate": 3},
    fields={"preparation": 10, "wait": 2},
    positive=["wait"],
    cases={"equal-rates": equalise("rate")},
    families={
        "product-partition": Family(
            families.product_source,
            families.product_partition,
            numbers=lambda jobs: jobs,
            fewest_jobs=2,
            most_jobs=_MOST_FAMILY_JOBS,
        )
    },
    ratio_at_zero=True,
    derived={"setup": "preparation + wait"},
    helpers=["wait"],
    build=_linear_batch,
    take_apart=_linear_batch_draft,
)


def _common_base(draft: Draft) -> None:
    first = draft.columns["base"][0]
    draft.columns["base"] = [first if first > 0 else mpq(1)] * len(draft)
    draft.choices["objective"] = "total-completion"
    draft.fields["start"] = mpq(0)


def _zero_bases(draft: Draft) -> None:
    draft.columns["base"] = [mpq(0)] * len(draft)


def _proportional_bases(draft: Draft) -> None:
    """The first job gives the multiple, so a draft that is in the case already stays as it is."""
    base, rate = draft.columns["base"][0], draft.columns["rate"][0]
    multiple = min(max(int(round(base / rate)), 1), _LARGEST_MULTIPLE) if rate else 1
    draft.columns["base"] = [multiple * rate for rate in draft.columns["rate"]]


SEQUENCING = Sampling(
    Sequencing,
    columns={"base": 5, "rate": 3},
    fields={"start": 3},
    often_zero=["start"],
    choices={"objective": ["total-completion", "total-completion", "makespan"]},
    lengths=["base"],
    cases={
        "common-base": _common_base,
        "equal-rates": equalise("rate"),
        "equal-bases": equalise("base"),
        "zero-bases": _zero_bases,
        "proportional-bases": _proportional_bases,
    },
    nonzero_in_case={"zero-bases": "start"},
    ratio_at_zero=True,
)


def _groups(draft: Draft) -> Groups:
    """In a draft every job has a `setup`, and a group takes that of its first job.

    So dropping or regrouping jobs never leaves a group empty, or without a setup.
    """
    setups: dict[mpq, mpq] = {}
    for label, setup in zip(draft.columns["group"], draft.columns["setup"]):
        setups.setdefault(label, setup)
    ids = {label: f"G{number}" for number, label in enumerate(setups, 1)}
    return Groups(
        draft.fields["constant"],
        draft.fields["slope"],
        [{"id": ids[label], "setup": setup} for label, setup in setups.items()],
        start=draft.fields["start"],
        group=[ids[label] for label in draft.columns["group"]],
        base=draft.columns["base"],
    )


def _groups_draft(instance: Instance) -> Draft:
    assert isinstance(instance, Groups)
    labels = {group.id: mpq(at) for at, group in enumerate(instance.groups)}
    setups = {group.id: mpq(group.setup) for group in instance.groups}
    constant, slope = mpq(instance.constant), mpq(instance.slope)
    columns = {
        "group": [labels[group] for group in instance.job_groups],
        "base": list(instance.bases),
        "setup": [setups[group] for group in instance.job_groups],
    }
    return Draft({"constant": constant, "slope": slope, "start": instance.origin}, columns)


GROUPS = Sampling(
    Groups,
    columns={"base": 3, "setup": 12},
    fields={"constant": 3, "slope": 1, "start": 3},
    positive=["constant", "slope"],
    labels=["group"],
    lengths=["base"],
    ratio_at_zero=True,
    build=_groups,
    take_apart=_groups_draft,
)
