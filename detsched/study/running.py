"""Run what is missing of a study, then report on all of it."""

import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from detsched.problems import InputError
from detsched.problems.errors import unknown
from detsched.problems.records import Json, whole_option
from detsched.study import pools
from detsched.study.executing import Run, failure, is_mishap
from detsched.study.spec import Spec, read_spec
from detsched.study.store import Row, RunStatus, Store, opened
from detsched.study.summary import MishapDict
from detsched.user_code import NamedAlgorithm, Runner

if TYPE_CHECKING:
    from pandas import DataFrame

# A full disk can cost every run, and a few of them show the cause.
_MOST_NAMED = 5


class StudyNotice(UserWarning):
    """Runs met a mishap, or stored ones may no longer match the specification or the code."""


@dataclass(frozen=True)
class Outcome:
    """What a call of `run` did.

    Attributes:
        ran: The number of runs that it made.
        reused: The number that the folder already held.
        instances: The number of instances.
        statuses: How many runs ended with each status.
        reports: The files that it wrote.
        interrupted: Whether Ctrl-C ended it.
        folder: Where the reports are.
        mishaps: The `instance`, `method` and `message` of each run that was killed from outside, or
            met a full disk, when it was tried again too. The next call does these runs again.
        infeasible: The number of instances that are proved to have no schedule.
    """

    ran: int
    reused: int
    instances: int
    proved: int
    """The instances whose optimum the reference proved."""
    statuses: dict[str, int]
    reports: list[str]
    interrupted: bool
    folder: Path = field(default=Path(), repr=False, compare=False)
    mishaps: list[MishapDict] = field(default_factory=list)
    infeasible: int = 0

    def to_pandas(self) -> "DataFrame":
        """The rows of `results.csv`. Exact values stay text, and `value` is a number."""
        from detsched.study.reports import results_frame

        return results_frame(self.folder / "results.csv")

    def to_dict(self) -> dict[str, Json]:
        """The JSON form."""
        return {name: value for name, value in asdict(self).items() if name != "folder"}


def run(
    spec: str | os.PathLike[str] | Mapping[str, object],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    redo: str | Iterable[str] | None = None,
    **reading: object,
) -> Outcome:
    """Run a study, and write its reports.

    After Ctrl-C the reports cover the runs so far. A specification can name Python files, so run
    only one that you trust.

    Args:
        spec: A TOML file, or a dict with the same keys. In a dict, `methods` and `reference` may be
            functions, as in `compare`, and paths are relative to the working folder.
        out: The folder for the runs and the reports. Runs that it already holds are not repeated.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        progress: Called with the number of runs done, and their total.
        redo: The methods to run again even so.
        **reading: Options of `read` for the instance files, such as `encoding` and `columns`.

    Returns:
        What was run and written.

    Raises:
        InputError: If the specification, an instance file or an option is invalid.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    workers = whole_option("workers", pools.cores() if workers is None else workers, 1, 1024)
    study = read_spec(spec, reading)
    redone = _checked_redo(redo, study)
    study = replace(study, algorithms=[_with_imports(each) for each in study.algorithms])
    with opened(Path(out)) as store:
        store.retire(redone)
        method_ids = _method_ids(study, store)
        counts = [len(_missing(store, entry.key, method_ids)) for entry in study.instances()]
        missing, ran, interrupted = sum(counts), 0, False
        unstored: dict[int | None, dict[int, Row]] = defaultdict(dict)
        threads = 1 if scheduler else max(pools.cores() // workers, 1)
        runs = _missing_runs(study, store, method_ids, threads, min(workers, missing))
        rows = (
            pools.run_on_cluster(runs, scheduler) if scheduler else pools.run_locally(runs, workers)
        )
        try:
            with closing(rows):
                progress(0, missing)
                for (instance_id, method_id), row in rows if missing else ():
                    if row.status == RunStatus.MISHAP:
                        unstored[instance_id][method_id] = row
                    else:
                        store.add_run(instance_id, method_id, row)
                    progress(ran := ran + 1, missing)
        except KeyboardInterrupt:
            interrupted = True

        # It loads matplotlib, for which the workers, who import this package too, must not wait.
        from detsched.study.reports import write_reports

        summary, reports = write_reports(study, store, method_ids, unstored, Path(out))
    reused = len(counts) * len(method_ids) - missing
    statuses = {str(status): count for status, count in summary.statuses.items()}
    if summary.mishaps:
        warnings.warn(_mishap_notice(summary.mishaps), StudyNotice, stacklevel=2)
    return Outcome(
        ran,
        reused,
        len(counts),
        summary.proved,
        statuses,
        reports,
        interrupted,
        folder=Path(out).absolute(),
        mishaps=summary.mishaps,
        infeasible=summary.infeasible,
    )


def _mishap_notice(mishaps: list[MishapDict]) -> str:
    lines = [
        f"the study is incomplete: {len(mishaps):,} of its runs met a mishap, and again when "
        "retried. They count in no figure. Run the study again to do them"
    ]
    lines += ["  {method} on {instance}: {message}".format(**one) for one in mishaps[:_MOST_NAMED]]
    if len(mishaps) > _MOST_NAMED:
        lines.append("  results.csv has the others")
    return "\n".join(lines)


def _checked_redo(redo: str | Iterable[str] | None, study: Spec) -> list[str]:
    if redo is None:
        return []
    names = [redo] if isinstance(redo, str) or not isinstance(redo, Iterable) else list(redo)
    known = [algorithm.name for algorithm in study.algorithms]
    for name in names:
        if name not in known:
            raise InputError(f"--redo: {unknown('method of this study', name, known)}")
    return names


def _with_imports(algorithm: NamedAlgorithm, may_retry: bool = True) -> NamedAlgorithm:
    """Load a user's file once, to learn what it imports and to hear now if it does not import."""
    if not algorithm.path:
        return algorithm
    try:
        with Runner(algorithm, timeout=1) as runner:
            return runner.algorithm
    except InputError as error:
        if may_retry and is_mishap(failure(RunStatus.ERROR, f"InputError: {error}")):
            return _with_imports(algorithm, may_retry=False)
        raise


def _method_ids(study: Spec, store: Store) -> list[int]:
    """Each algorithm's id in the store, with notices of the stored runs that may be stale."""
    ids = []
    changes: dict[str, list[str]] = {}
    for algorithm in study.algorithms:
        name = algorithm.name
        function = study.functions.get(name)
        settings = study.settings(algorithm, function.digest if function else None)
        if function and function.former_digest:
            store.replace_settings(
                name, study.settings(algorithm, function.former_digest), settings
            )
        method_id, changed = store.method_id(name, settings)
        ids.append(method_id)
        for change in changed:
            changes.setdefault(change, []).append(name)
        if void := store.retire_runs(name, method_id, is_mishap):
            _notify(
                f"{void:,} of the stored runs of {name} had been killed from outside, or had met a "
                "full disk. Those runs are done again"
            )
        followed = function or algorithm.imports
        if followed and followed.blind_spots and store.has_runs(method_id):
            _notify(
                f"{name} may load code that the study cannot follow "
                f"({'; '.join(followed.blind_spots)}). Its stored runs are reused; if "
                f"that code has changed, give --redo {name}"
            )
    for change, names in changes.items():
        _notify(
            f"the {change} for {', '.join(names)}. Those runs are done again; the "
            "earlier ones stay in the store, and out of the reports"
        )
    return ids


def _notify(text: str) -> None:
    # The notice points to the user's call of `run`.
    warnings.warn(text, StudyNotice, stacklevel=4)


def _missing(store: Store, key: str, method_ids: list[int]) -> list[int]:
    done = store.runs(store.instance_id(key))
    return [method_id for method_id in method_ids if method_id not in done]


def _missing_runs(
    study: Spec, store: Store, method_ids: list[int], threads: int, workers: int
) -> Iterator[pools.Pending]:
    algorithms = dict(zip(method_ids, study.algorithms))
    for entry in study.instances():
        if missing := _missing(store, entry.key, method_ids):
            # The stored instance wins, so that all its runs agree even if a generator changes.
            if instance_id := store.instance_id(entry.key):
                instance = store.instance(instance_id)
            else:
                instance = entry.make()
                instance_id = store.add_instance(entry.key, entry.name, instance)
            for method_id in missing:
                request = Run(instance, algorithms[method_id], study.options, threads, workers)
                yield (instance_id, method_id), request
