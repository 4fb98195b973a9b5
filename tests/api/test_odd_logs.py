"""Any small odd log gives a result that can be used, or a refusal."""

import faulthandler
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import pytest
from hypothesis import Phase, example, given, note, settings
from hypothesis import strategies as st

import sactfw
from tests.odd_logs import CHOICES, ODDITIES, OddLog, check_estimates, check_result

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::sactfw.core.errors.InputWarning"),
]
LONGEST_SECONDS = 600
# Shrinking would take hundreds of fits, and a case is already a few named choices.
PHASES = [Phase.explicit, Phase.generate]


def odd_logs(**narrower):
    """Each from a seed of its own. Hypothesis would vary one choice at a time, and cover less."""

    def drawn(seed):
        random = Random(seed)
        oddities = tuple(random.sample(list(ODDITIES), random.randrange(4)))
        choices = {name: random.choice(values) for name, values in (CHOICES | narrower).items()}
        return OddLog(seed, oddities, **choices)

    return st.integers(0, 2**32).map(drawn)


def has_few_states(odd):
    """Several long queues make thousands of states, which take a minute to plan for."""
    short = odd.servers <= 5 and (odd.load < 0.5 or odd.capacity)
    return len(odd.queues) == 1 or bool(short and (len(odd.queues) == 2 or not odd.cycle))


@contextmanager
def folder_and_deadline():
    """A loop in compiled code sees no signal, so a hang ends the process."""
    with TemporaryDirectory() as folder:
        faulthandler.dump_traceback_later(LONGEST_SECONDS, exit=True, file=sys.__stderr__)
        try:
            yield Path(folder)
        finally:
            faulthandler.cancel_dump_traceback_later()


def unless_refused(function, *arguments, **options):
    with suppress(sactfw.SactError):
        return function(*arguments, **options)
    return None


def fitted(odd):
    note(repr(odd))
    log = unless_refused(odd.read)
    return log and unless_refused(odd.fit, log)


@settings(max_examples=10, phases=PHASES)
@given(odd_logs(rows=(60, 30, 22, 1), servers=(2, 1), cycle=(None,), load=(0.8, 0.05)))
@example(OddLog(oddities=("few departures",), joins=("k", "k"), load=30.0, rows=60))
@example(OddLog(oddities=("one action",)))
@example(OddLog(oddities=("ties",), rows=40))
@example(OddLog(oddities=("all still open",)))
def test_a_fit_gives_a_policy_or_a_refusal(odd):
    with folder_and_deadline() as folder:
        if result := fitted(odd):
            check_result(result, folder, report=False)


@pytest.mark.slow
@settings(max_examples=60, phases=PHASES)
@given(
    odd_logs().filter(has_few_states),
    st.sampled_from([{"demand": 1.5}, {"servers": 3}, {"capacity": {"k": 2}}]),
)
def test_so_do_its_report_an_evaluation_and_a_change(odd, change):
    with folder_and_deadline() as folder:
        if not (result := fitted(odd)):
            return
        check_result(result, folder)
        if value := unless_refused(sactfw.evaluate, result.policy, result.log):
            check_estimates({"value": vars(value), "gain": vars(value.gain)})
        if changed := unless_refused(sactfw.what_if, result.log, **change):
            check_result(changed, folder)
