"""The one loop: step, check, restart."""

import math
from collections.abc import Callable

from prsplit.method.protocol import Candidate
from prsplit.method.schedule import Schedule
from prsplit.method.step import Step
from prsplit.method.termination import Errors
from prsplit.method.verdict import Termination, Verdict
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop

# Nonzeros' worth of steps between two looks at the clock: a tenth of a second or less.
_WORK_PER_POLL = 5e7
# A check costs about six steps. Spacing by the root of the steps so far balances that against
# restarting and stopping late.
CHECK_ROOTS, MOST_STEPS = 3.0, 512
# Python's part of a check costs this many nonzeros, so a small model's come later, up to a point.
CHECK_WORK, SMALL_MODEL_STEPS = 1e5, 128


def iterate(
    schedule: Schedule,
    termination: Termination,
    budget: Budget,
    report: Callable[[Step, Errors], bool],
) -> Verdict:
    """Run the restarted Algorithm 1 to a verdict. The budget ends it by raising `Stop`."""
    step = schedule.next_step()
    step.restart()
    while True:
        _advance(step, budget)
        sums = step.iterates.measure(step.method.candidate)
        errors = step.errors(sums, termination.norms)
        if not step.accept(errors):
            step = schedule.instead_of(step)
            step.restart()
            continue
        asked_to_stop = report(step, errors)
        if verdict := termination.verdict(step, errors):
            return verdict
        if asked_to_stop:
            raise Stop(Status.INTERRUPTED)
        window_is_over = step.steps >= step.window_end
        if step.restart_is_due(sums) or window_is_over:
            step.adapt_sigma(sums)
            if window_is_over:
                step.end_window()
                step = schedule.next_step()
            step.restart()


def _advance(step: Step, budget: Budget) -> None:
    """Take the steps up to the next check."""
    granted = budget.grant(_spacing(step))
    # Where the candidate is the iterate's own next w̄, the measure takes the last step.
    left = granted - (
        step.epoch_steps == 0 and step.method.candidate == Candidate.STEP_FROM_ITERATE
    )
    while left:
        budget.poll()
        batch = min(left, math.ceil(_WORK_PER_POLL / step.work))
        step.iterates.run(batch)
        left -= batch
    step.count(granted)
    budget.iterations += granted


def _spacing(step: Step) -> int:
    """A power of two, so that a GPU replays few different graphs."""
    worth_a_check = min(CHECK_WORK / step.work, SMALL_MODEL_STEPS)
    wanted = max(step.fewest_steps, CHECK_ROOTS * math.sqrt(step.steps), worth_a_check)
    return 2 ** int(math.log2(min(wanted, MOST_STEPS)))
