"""Any mix of problems, solved here or on an executor."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Generator, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from einsum_plans._backend import (
    METHODS,
    DeviceOption,
    Executor,
    Jit,
    Order,
    Watch,
    check_method,
    use_cache,
)
from jadcop._algorithms import check_options
from jadcop._batch.jobs import Entry, Interrupted, Job, Outcome, split_into_jobs
from jadcop._errors import InputError, JadcopWarning, LimitError, engine_errors
from jadcop._model.options import (
    AnyAlgorithm,
    Hint,
    Keywords,
    Options,
    Parameters,
    Path,
    Size,
    Tree,
    refuses_unknown_options,
    whole_number,
)
from jadcop._model.problem import Problem
from jadcop._model.result import Metrics, Result
from jadcop._model.settled import Assignment
from jadcop._progress import Progress


@refuses_unknown_options
def solve_batch(
    problems: Iterable[Problem],
    algorithm: AnyAlgorithm = "auto",
    *,
    fix: Assignment | None = None,
    hint: Hint | None = None,
    kp: float | None = 2,
    ke: float | None = 1,
    kmb: int | None = None,
    rounds: int = 200,
    tree: Tree = "search",
    order: Order = "auto",
    planning_time: float | None = None,
    memory_limit: Size | None = None,
    agent_memory: Size | None = None,
    time_limit: float | None = None,
    simulate: bool = False,
    trace: bool | Path = False,
    jit: Jit = "auto",
    device: DeviceOption = None,
    executor: Executor | None = None,
    cache: Path | bool | None = None,
    seed: int | Sequence[int] = 0,
    progress: bool | None = None,
    gap: float | None = None,
    parameters: Parameters | None = None,
) -> list[Result]:
    """A result for each problem, in order. `solve` describes each keyword, which holds for each.

    Equal structures share a plan, and a compiled program if there are enough to repay it.
    A problem that `solve` would refuse as too large gets a warning and the status "limit".
    `seed` may list a seed for each problem.
    Ctrl-C returns what is finished, and "limit" for the rest.
    """
    given = dict(locals())
    seeds = [whole_number("seed", own, 0) for own in seed] if isinstance(seed, Iterable) else None
    checked = check_batch_options(given if seeds is None else {**given, "seed": 0})
    if not isinstance(problems, Iterable) or isinstance(problems, str):
        raise InputError(f"expected a list of problems, not {problems!r:.60}")
    entries = [Entry(at, problem) for at, problem in enumerate(problems)]
    if seeds is not None:
        if len(seeds) != len(entries):
            raise InputError(f"there are {len(entries)} problems, but {len(seeds)} seeds")
        entries = [entry._replace(seed=own) for entry, own in zip(entries, seeds, strict=True)]
    for at, problem, _ in entries:
        if not isinstance(problem, Problem):
            raise InputError(
                f"problem {at} is {problem!r:.60}, not a Problem; jadcop.load reads a file"
            )
    results: dict[Hashable, Result] = {}

    def unsolved(reason: str) -> Result:
        return Result(
            "limit", None, None, None, str(checked.algorithm), Metrics(0, 0, 0), reason=reason
        )

    def keep(at: Hashable, outcome: Outcome) -> None:
        if isinstance(outcome, LimitError):
            warnings.warn(f"problem {at}: {outcome}", JadcopWarning, stacklevel=4)
            outcome = unsolved("memory")
        elif not isinstance(outcome, Result):
            raise type(outcome)(f"problem {at}: {outcome}")
        results[at] = outcome

    with Progress(checked.progress) as report:
        watch = Watch(None, report)
        watch.begin("solving the batch", len(entries))
        try:
            for at, outcome in outcomes([entries], checked, watch):
                keep(at, outcome)
        except KeyboardInterrupt as stop:
            for at, outcome in stop.outcomes.items() if isinstance(stop, Interrupted) else ():
                keep(at, outcome)
    return [results[at] if at in results else unsolved("interrupt") for at in range(len(entries))]


def check_batch_options(keywords: Keywords) -> Options:
    """Also refuses at once what would otherwise fail again for every problem."""
    options = check_options(keywords)
    if options.trace not in (True, False):
        raise InputError(
            "a batch cannot trace to one file; trace=True keeps a trace in each result"
        )
    with engine_errors():
        if options.algorithm in METHODS:
            check_method(options.algorithm)
        if not isinstance(options.cache, bool):
            use_cache(options.cache)
    return options


def outcomes(
    rounds: Iterable[Sequence[Entry]], options: Options, watch: Watch
) -> Iterator[tuple[Hashable, Outcome]]:
    """Each entry's key with its result or error, as they come. Groups form within a round."""
    own, hardware = (
        replace(options, cache=options.cache is not False, progress=False),
        options.hardware,
    )
    finished: Generator[tuple[Job, list[Outcome]]]
    if hardware.executor is None:
        jobs = (job for entries in rounds for job in split_into_jobs(entries, own, 1))
        finished = ((job, job.run()) for job in jobs)
    else:
        with engine_errors():
            workers, own = hardware.workers, replace(own, hardware=hardware.for_worker())
        jobs = (job for entries in rounds for job in split_into_jobs(entries, own, workers.count))
        finished = workers.run(_run_job, None, jobs, watch)
    with engine_errors(), contextlib.closing(finished):
        for job, found in finished:
            for entry, outcome in zip(job.entries, found, strict=True):
                yield entry.key, outcome
            watch.tick(len(found))


def _run_job(_: None, job: Job) -> list[Outcome]:
    return job.run()
