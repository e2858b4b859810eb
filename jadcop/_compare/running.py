"""Running a comparison's trials, here or on workers, and keeping each row as it comes."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Generator, Iterator, Sequence

from einsum_plans._backend import Executor, Hardware, Watch, checked_hardware
from jadcop._compare.comparison import Comparison
from jadcop._compare.problems import Source
from jadcop._compare.rows import INTERRUPTED, Trial, columns, figures_for, problem_of, trials
from jadcop._compare.rows_file import RowsFile
from jadcop._compare.strategies import Strategy
from jadcop._distributed.own.naming import Own
from jadcop._errors import JadcopError, JadcopWarning, engine_errors
from jadcop._model.options import Keywords
from jadcop._model.problem import Problem
from jadcop._model.result import JsonObject
from jadcop._progress import Progress

# A trial's place, its problem or why there is none, its options, and whether to measure.
_Task = tuple[int, Problem | JsonObject, Keywords, bool]


def tabulate(
    problems: Sequence[Source],
    tried: Sequence[Strategy],
    measure: bool,
    progress: bool | None,
    executor: Executor | None,
    file: RowsFile,
) -> Comparison:
    # Loss of privacy is known only from a run, and so is everything of a user's algorithm.
    measure = measure or any(
        own.options.get("simulate") or isinstance(own.options["algorithm"], Own) for own in tried
    )
    listed = trials(problems, tried)
    names = columns(listed, tried, measure)
    rows = file.earlier(names, [trial.labels for trial in listed])

    def table() -> Comparison:
        return Comparison(names, tuple(rows[at] for at in sorted(rows)))

    is_whole = False
    with Progress(progress) as report, engine_errors():
        watch = Watch(None, report)
        watch.begin("comparing", len(listed) - len(rows))
        tasks = _tasks([pair for pair in enumerate(listed) if pair[0] not in rows], measure)
        finished = _finished(tasks, executor, watch)
        try:
            for at, figures in finished:
                row = listed[at].labels | figures
                rows[at] = {name: row.get(name) for name in names}
                if row["note"] == INTERRUPTED:
                    raise KeyboardInterrupt
                file.update(table)
                watch.tick(1)
            is_whole = True
        except KeyboardInterrupt:
            message = f"interrupted after {len(rows)} of {len(listed)} rows{file.advice}"
            warnings.warn(message, JadcopWarning, stacklevel=4)
        finally:
            finished.close()
            file.finish(table(), is_whole)
    return table()


def _tasks(pending: Sequence[tuple[int, Trial]], measure: bool) -> Iterator[_Task]:
    sources = {trial.source.name: trial.source for _, trial in pending}
    read = functools.lru_cache(1)(lambda name: problem_of(sources[name]))
    for at, trial in pending:
        yield at, read(trial.source.name), trial.strategy.options, measure


def _finished(
    tasks: Iterator[_Task], executor: Executor | None, watch: Watch
) -> Generator[tuple[int, JsonObject]]:
    if executor is None:
        yield from ((task[0], figures_for(*task[1:])) for task in tasks)
        return
    workers = checked_hardware("auto", None, None, executor).workers
    for task, figures in workers.run(_on_worker, workers.memory_each(None), tasks, watch):
        yield task[0], figures


def _on_worker(memory: int, task: _Task) -> JsonObject:
    _, problem, options, measure = task
    try:
        with engine_errors():
            limit = options.get("memory_limit") or memory
            own = Hardware(options.get("jit", "auto"), options.get("device"), limit).in_worker()
    except JadcopError as error:
        return {"status": "error", "note": str(error)}
    placing = {"jit": own.jit, "device": own.device, "memory_limit": own.memory}
    if options.get("planning_time") is not None and not (measure or options.get("memory_limit")):
        # A limit would make the planner choose its order for slicing, which nobody asked for.
        del placing["memory_limit"]
    return figures_for(problem, {**options, **placing}, measure)
