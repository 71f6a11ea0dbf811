"""`prsplit solve` in three steps: load, solve, report."""

import json
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import prsplit
from prsplit.cli import terminal
from prsplit.cli.files import Files
from prsplit.errors import InputError
from prsplit.io.checkpoint import Checkpoints
from prsplit.io.solution import read_solution, summary, write_solution
from prsplit.problem import Problem
from prsplit.report.plot import plot
from prsplit.result import Result, Status
from prsplit.runtime.signals import deferred_interrupt
from prsplit.settings import Settings


class Exit(IntEnum):
    ANSWERED = 0
    UNFINISHED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # the shell's 128 + SIGINT, whichever signal it was

    @classmethod
    def of(cls, status: Status) -> "Exit":
        if status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            return cls.ANSWERED
        return cls.INTERRUPTED if status == Status.INTERRUPTED else cls.UNFINISHED


@dataclass(frozen=True)
class Job:
    """What the flags ask for."""

    files: Files
    settings: dict[str, Any]
    relax: bool
    json: bool
    quiet: bool
    checkpoint_interval: float


def run(job: Job) -> Exit:
    check(job)
    problem, start = load(job)
    checkpoints = open_checkpoints(job, problem)
    _load_solver(problem)
    # From here on there is work to lose, also between the end of the solve and the report.
    with deferred_interrupt(lambda: None):
        with log_stream(job):
            result = prsplit.solve(problem, **settings(job, start, checkpoints))
        with terminal.patient_interrupt() as interrupted:
            status = report(job, problem, result, checkpoints)
    return Exit.INTERRUPTED if interrupted() else status


def _load_solver(problem: Problem) -> None:
    """Compiling takes seconds, which a request to stop should not have to wait for."""
    from prsplit.solving import load_solver  # which is too slow to import for --help

    load_solver(problem)


def check(job: Job) -> None:
    """Refuse bad flags before the model is read, which can take minutes."""
    for name, value in job.settings.items():
        try:
            Settings.of({name: value})
        except InputError as error:
            flag = "--" + name.replace("_", "-")
            raise InputError(str(error).replace(name, flag, 1)) from None
    if not job.checkpoint_interval >= 0:
        raise InputError("--checkpoint-interval must be a number of seconds, at least 0")
    job.files.check(job.json)


def load(job: Job) -> tuple[Problem, Result | None]:
    with held_warnings():
        problem = prsplit.read(job.files.model, relax=job.relax)
        start = read_solution(job.files.warm_start, problem) if job.files.warm_start else None
    return problem, start


@contextmanager
def held_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Warnings wait until all has been read, so that a refusal is the only line."""
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always", UserWarning)
        yield remarks
    for remark in remarks:
        terminal.complain("warning", remark.message)


def open_checkpoints(job: Job, problem: Problem) -> Checkpoints | None:
    path = job.files.checkpoint
    return None if path is None else Checkpoints(path, problem, job.checkpoint_interval)


def settings(job: Job, start: Any, callback: Any) -> dict[str, Any]:
    watching = {"callback": callback, "verbose": not job.quiet, "log": job.files.log}
    return job.settings | watching | {"warm_start": start}


def log_stream(job: Job) -> AbstractContextManager[Any]:
    return redirect_stdout(sys.stderr if _standard_output_is_data(job) else sys.stdout)


def report(job: Job, problem: Problem, result: Result, checkpoints: Checkpoints | None) -> Exit:
    """Deliver the result everywhere that was asked for; a failure in one place stops no other."""
    files, status = job.files, Exit.of(result.status)
    if checkpoints is not None:
        checkpoints.finish(result)
    for deliver in (_write_output, _print_answer):
        try:
            deliver(job, problem, result)
        except InputError as error:
            terminal.complain("error", error)
            status = Exit.BAD_INPUT
    if files.plot is not None:
        try:
            plot(result, files.plot, name=os.path.basename(files.model), tol=job.settings["tol"])
        except Exception as error:  # Matplotlib's back ends fail in many ways
            terminal.complain("warning", f"no plot was drawn: {error}")
    return status


def _write_output(job: Job, problem: Problem, result: Result) -> None:
    if job.files.output is not None:
        try:
            write_solution(job.files.output, problem, result)
        except InputError as error:
            if not isinstance(error.__cause__, BrokenPipeError):
                raise


def _print_answer(job: Job, problem: Problem, result: Result) -> None:
    if job.json:
        terminal.say(json.dumps(summary(result), allow_nan=False))
    elif job.quiet and not _standard_output_is_data(job):
        has_objective = result.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
        terminal.say(f"{result.status} {result.objective:.12g}" if has_objective else result.status)


def _standard_output_is_data(job: Job) -> bool:
    return job.json or job.files.use_standard_output()
