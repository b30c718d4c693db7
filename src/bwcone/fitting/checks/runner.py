"""Runs the many fits of a check, and keeps each outcome, so that the check can be resumed."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bwcone.errors import BwconeError, InputError
from bwcone.fitting.likelihood.objective import Objective
from bwcone.fitting.likelihood.simulation import Simulation
from bwcone.support.blas import one_blas_thread
from bwcone.support.files import PathLike
from bwcone.support.outputs import Outputs, claimed
from bwcone.support.workers import Mapper, progress_bar, workers
from bwcone.version import __version__

#: The version of the file of finished steps
_FORMAT = 1
_MOST_TRIALS = 1_000_000

#: The outcome of one step, as data that JSON can hold
Record = dict[str, Any]


class Work(NamedTuple):
    """Who does the fits, and whether a bar shows their progress."""

    jobs: int | None
    executor: Executor | None
    progress: bool


class Runner:
    """Does the steps that its file `path` does not have yet. Without a file it does them all.

    The `question` holds all that the outcomes depend on. It is the file's first line, and each
    further line is one step.
    """

    def __init__(self, work: Work, seed: int, question: Record, path: Path | None) -> None:
        self.work = work
        self.seed = seed
        self._path = path
        self._question = _plain({"format": _FORMAT, "bwcone": __version__, "seed": seed} | question)
        self._done: dict[str, Record] = {}

    def resume(self) -> bool:
        """Take the steps from the file, and return whether it answers the same question."""
        assert self._path
        lines = []
        with suppress(FileNotFoundError):
            for line in self._path.read_bytes().splitlines():
                # A run that is killed may leave half a line.
                with suppress(ValueError):
                    lines.append(json.loads(line))
        if lines[:1] != [self._question]:
            return False
        for line in lines[1:]:
            with suppress(KeyError, TypeError):
                self._done[line["step"]] = line["outcome"]
        return True

    def _keep(self, step: str, outcome: Record) -> None:
        if self._path:
            with self._path.open("a" if self._done else "w", encoding="utf-8") as file:
                if not self._done:
                    file.write(json.dumps(self._question))
                file.write("\n" + json.dumps({"step": step, "outcome": outcome}))
        # Through JSON, so that a resumed run goes on from exactly the same numbers.
        self._done[step] = _plain(outcome)

    def once(self, step: str, function: Callable[[], Record]) -> Record:
        """Return the outcome of one step, which is run in this process."""
        if step not in self._done:
            with one_blas_thread():
                self._keep(step, function())
        return self._done[step]

    @contextmanager
    def workers(self, shared: Any) -> Iterator[Mapper]:
        """Yield a mapper over the workers, for a step that has parallel tasks of its own."""
        with workers(shared, self.work.jobs, self.work.executor) as run:
            yield run

    def each(
        self, stage: str, function: Callable[[Any, Any], Record], shared: Any, items: Sequence[Any]
    ) -> list[Record]:
        """Return function(shared, item) for each item. The workers share these steps."""
        steps = [f"{stage} {number}" for number in range(len(items))]
        missing = {s: item for s, item in zip(steps, items, strict=True) if s not in self._done}
        if missing:
            done = len(steps) - len(missing)
            with (
                self.workers(shared) as run,
                progress_bar(
                    self.work.progress, stage, len(steps), initial=done, unit="step"
                ) as bar,
            ):
                for step, outcome in zip(missing, run(function, missing.values()), strict=True):
                    self._keep(step, outcome)
                    bar.update()
        return [self._done[step] for step in steps]

    def trials(
        self, simulation: Simulation, analysis: Callable[[Objective], Record], count: int
    ) -> tuple[list[Record], list[str]]:
        """Return the `analysis` of `count` simulated data sets, and why any of them failed."""
        task = partial(_trial, self.seed)
        outcomes = self.each("trials", task, (simulation, analysis), range(count))
        failures = [outcome["failed"] for outcome in outcomes if "failed" in outcome]
        if len(failures) == count:
            raise InputError(f"no simulated data could be fitted: {failures[0]}")
        return [outcome for outcome in outcomes if "failed" not in outcome], failures


def _trial(
    seed: int, shared: tuple[Simulation, Callable[[Objective], Record]], number: int
) -> Record:
    simulation, analysis = shared
    # Each trial has its own stream of numbers, so it does not matter who runs it, or when.
    random = np.random.default_rng((seed, number))
    try:
        return analysis(simulation.trial(random))
    except (BwconeError, np.linalg.LinAlgError) as error:
        return {"failed": str(error)}


def check_trials(trials: int) -> None:
    """Refuse a number of trials that cannot be run."""
    if not 1 <= trials <= _MOST_TRIALS:
        raise InputError(f"the number of trials must be from 1 to {_MOST_TRIALS}, not {trials}")


def check_seed(seed: int) -> None:
    """Refuse a seed that NumPy cannot take."""
    if seed < 0:
        raise InputError(f"the seed must be zero or more, not {seed}")


def _plain(record: Record) -> Record:
    return json.loads(json.dumps(record))


@contextmanager
def running(
    files: Sequence[str],
    question: Mapping[str, Any],
    work: Work,
    seed: int,
    out: PathLike | None,
    overwrite: bool,
) -> Iterator[tuple[Runner, Outputs | None]]:
    """Yield a check's runner, and any folder `out`, which is locked for the check's `files`."""
    check_seed(seed)
    if out is None:
        yield Runner(work, seed, dict(question), None), None
        return
    name = Path(files[0]).stem
    with claimed(out, files[0], overwrite=overwrite, resume=True, record=name) as outputs:
        path = outputs.folder / f"{name}-steps.jsonl"
        runner = Runner(work, seed, dict(question), path)
        if overwrite or runner.resume():
            outputs.adopt([path.name])
        elif os.path.lexists(path) or os.path.lexists(outputs.folder / files[0]):
            raise InputError(
                f"{outputs.folder} holds a {name} of another fit, or with other options or another "
                "seed: choose another place, or pass --overwrite"
            )
        outputs.check([*files, path.name])
        yield runner, outputs
