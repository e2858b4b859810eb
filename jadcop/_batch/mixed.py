"""Any mix of problems, solved here or on an executor."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from einsum_plans._running.cache import use_cache
from einsum_plans._running.workers import Workers
from einsum_plans._watch import Watch
from jadcop._batch.jobs import Entry, Job, Outcome, split_into_jobs
from jadcop._errors import InputError, JadcopWarning, LimitError, engine_errors
from jadcop._model.options import Options, check_options
from jadcop._model.problem import Problem
from jadcop._model.result import Metrics, Result
from jadcop._progress import Progress


def solve_batch(
    problems: Iterable[Problem], algorithm: str = "auto", **options: Any
) -> list[Result]:
    """A result for each problem, in order. The options are those of `solve`, for each problem.

    Equal structures share a plan, and a compiled program if there are enough to repay it.
    A problem that `solve` would refuse as too large gets a warning and the status "limit".
    """
    checked = check_batch_options(algorithm, options)
    if not isinstance(problems, Iterable) or isinstance(problems, str):
        raise InputError(f"expected a list of problems, not {problems!r:.60}")
    entries = [Entry(at, problem) for at, problem in enumerate(problems)]
    for at, problem in entries:
        if not isinstance(problem, Problem):
            raise InputError(
                f"problem {at} is {problem!r:.60}, not a Problem; jadcop.load reads a file"
            )
    results = {}
    with Progress(checked.progress) as progress:
        watch = Watch(None, progress)
        watch.begin("solving the batch", len(entries))
        for at, outcome in outcomes([entries], checked, watch):
            if isinstance(outcome, LimitError):
                warnings.warn(f"problem {at}: {outcome}", JadcopWarning, stacklevel=2)
                outcome = Result("limit", None, None, None, checked.algorithm, Metrics(0, 0, 0))
            elif not isinstance(outcome, Result):
                raise type(outcome)(f"problem {at}: {outcome}")
            results[at] = outcome
    return [results[at] for at in range(len(entries))]


def check_batch_options(algorithm: str, given: dict[str, Any]) -> Options:
    """Also refuses at once what would otherwise fail again for every problem."""
    options = check_options(algorithm, given)
    if options.trace not in (True, False):
        raise InputError(
            "a batch cannot trace to one file; trace=True keeps a trace in each result"
        )
    with engine_errors():
        use_cache(options.cache)
    return options


def outcomes(
    rounds: Iterable[Sequence[Entry]], options: Options, watch: Watch
) -> Iterator[tuple[Any, Outcome]]:
    """Each entry's key with its result or error, as they come. Groups form within a round."""
    own, hardware = replace(options, cache=None, progress=False), options.hardware
    finished: Iterator[tuple[Job, list[Outcome]]]
    if hardware.executor is None:
        jobs = (job for entries in rounds for job in split_into_jobs(entries, own, 1))
        finished = ((job, job.run()) for job in jobs)
    else:
        workers = Workers(hardware.executor)
        own = replace(
            own, hardware=hardware.for_worker(hardware.memory_limit or workers.memory_each(None))
        )
        jobs = (job for entries in rounds for job in split_into_jobs(entries, own, workers.count))
        finished = workers.run(_run_job, None, jobs, watch)
    with engine_errors():
        for job, found in finished:
            for entry, outcome in zip(job.entries, found, strict=True):
                yield entry.key, outcome
            watch.tick(len(found))


def _run_job(_: None, job: Job) -> list[Outcome]:
    return job.run()
