"""Where each reach stands under the owner's rules as a run goes on."""

import numpy as np
from numba import njit

from sewer_ray.pipe.batch import Pipes
from sewer_ray.pipe.inspected import InspectedPipes
from sewer_ray.pipe.interventions import EFFECTS, WORK_OF, Action
from sewer_ray.planning.network.problem import NetworkProblem
from sewer_ray.planning.owner.rules import RuleBook, RuleTable, facts_of
from sewer_ray.planning.simulation.options import OPTION_OF, OPTION_WORK, OPTIONS

_NOT_YET = np.iinfo(np.int32).max
_RESTARTS, _LINES, _OPTION_LINES = EFFECTS.restarts, EFFECTS.lines, EFFECTS.lines[OPTION_WORK]


class Duties:
    """Its arrays are by reach, and then by rule unless they say otherwise.

    A duty opens when its rule begins to hold, and closes when the reach gets work that meets it,
    an emergency's included. It opens again only on a new finding, or after its rule has ceased to
    hold. A duty to survey opens in the last year in which the reach may be unseen. Excluded reaches
    have no duties.
    """

    def __init__(self, problem: NetworkProblem, book: RuleBook, pipes: Pipes) -> None:
        self.book, self._problem, self._pipes = book, problem, pipes
        reaches, shape = problem.reaches, book.applies.shape
        self.repairs = np.zeros(len(reaches), np.int32)
        """By reach, since it was laid or lined."""
        self.replaced = np.zeros(len(reaches), bool)
        self.began = np.full(shape, _NOT_YET, np.int32)
        """The decision since which the rule has held and not been met."""
        self.settled = np.zeros(shape, bool)
        """Whether it has been met, and has held ever since."""
        self.was_late = np.zeros(shape, bool)
        """Whether a deadline has passed in this run, or committed work has broken a ban."""
        self.is_open = np.zeros(shape, bool)
        """Whether a duty calls for work now, or a ban holds."""
        self.deadline = np.zeros(shape, np.int32)
        """The decision before which an open duty must be met."""
        self.banned = np.zeros((len(reaches), len(OPTIONS)), bool)
        """By reach and option."""
        self.facts = np.zeros((len(reaches), book.table.least.shape[1]))
        """By reach and by each of `FACTS`."""
        self._exempt = np.zeros(shape, bool) | (book.table.recurs & (not problem.hidden))
        if reaches.excluded is not None:
            self._exempt[reaches.excluded] = True
        self._unseen_at_first = problem.in_steps(reaches.years_unseen)

    @property
    def state(self) -> dict[str, np.ndarray]:
        """The arrays from which `review` works out the rest."""
        names = ("repairs", "replaced", "began", "settled", "was_late")
        return {name: getattr(self, name) for name in names}

    @property
    def any_open(self) -> bool:
        return bool((self.is_open & ~self.book.table.is_ban).any())

    def restart(self, rows: np.ndarray) -> None:
        """Work from before the plan counts. Follow with `review`."""
        reaches, table = self._problem.reaches, self.book.table
        self.began[rows], self.was_late[rows] = _NOT_YET, False
        self.repairs[rows], self.replaced[rows] = 0, False
        done = reaches.lined[rows, None] & _OPTION_LINES
        if (finished := reaches.finished) is not None:
            self.repairs[rows], self.replaced[rows] = (
                finished.repairs[rows],
                finished.replaced[rows],
            )
            done |= np.isfinite(finished.ago[rows])
        by_label_alone = ~(table.least.any(axis=1) | table.is_ban | table.recurs)
        self.settled[rows] = (done @ table.options.T) & by_label_alone

    def note(
        self, taken: np.ndarray, planned: np.ndarray, runs: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take in a step's work. Returns the duties that it met, and by run the bans it broke."""
        met, broken = np.zeros_like(self.is_open), np.zeros((runs, len(self.book)), np.int64)
        _note(
            taken, planned, self.book.table, self.is_open, tuple(self.state.values()), met, broken
        )
        return met, broken

    def review(self, clocks: np.ndarray) -> np.ndarray:
        """Judge each reach as it now is. Returns by run and rule the deadlines that pass now."""
        pipes, book, late = (
            self._pipes,
            self.book,
            np.zeros((len(clocks), len(self.book)), np.int64),
        )
        years = pipes.ages * self._problem.scenario.step_years
        self.facts = facts_of(pipes.found, pipes.segments, years, self.repairs)
        unseen = pipes.since_seen if isinstance(pipes, InspectedPipes) else 0 * pipes.ages
        self.banned = np.zeros_like(self.banned)
        _review(
            book.table,
            (book.applies, book.applies_once_replaced, self.replaced, self._exempt),
            (self.facts, unseen, self._unseen_at_first),
            (clocks, self._problem.steps_per_year),
            (self.began, self.settled, self.was_late, self.is_open, self.deadline, self.banned),
            late,
        )
        return late

    def banned_on_finding(
        self, rows: np.ndarray, options: np.ndarray, found: np.ndarray
    ) -> np.ndarray:
        """Whether each job is banned by what its own survey has `found`."""
        pipes, book, table = self._pipes, self.book, self.book.table
        years = pipes.ages[rows] * self._problem.scenario.step_years
        facts = facts_of(found, pipes.segments[rows], years, self.repairs[rows])
        applies = np.where(
            self.replaced[rows, None], book.applies_once_replaced[rows], book.applies[rows]
        )
        banned = np.zeros(len(rows), bool)
        for rule in np.flatnonzero(table.is_ban & table.on_findings):
            holds = applies[:, rule] & table.options[rule, options]
            for fact in np.flatnonzero(table.least[rule]):
                holds &= facts[:, fact] >= table.least[rule, fact]
            banned |= holds
        return banned

    def owed(
        self,
        banned: np.ndarray,
        prices: np.ndarray,
        dearest: np.ndarray,
        open_from: np.ndarray,
        clocks: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """By reach and option, the work that would meet as many of its open duties as can be met.

        That is work which is not `banned`, and whose least price is within its run's `dearest`. A
        reach that is closed until `open_from` waits for that, if the deadline allows. The second
        array says which reaches have a deadline no later than the end of next year.
        """
        barred = (banned, self._pipes.lined, prices, dearest)
        per_year = self._problem.steps_per_year
        time = (clocks, (clocks // per_year + 2) * per_year)
        return _owed(self.book.table, self.is_open, self.deadline, barred, open_from, time)


@njit(cache=True, nogil=True)
def _note(
    taken: np.ndarray,
    planned: np.ndarray,
    table: RuleTable,
    is_open: np.ndarray,
    state: tuple[np.ndarray, ...],
    met: np.ndarray,
    broken: np.ndarray,
) -> None:
    repairs, replaced, began, settled, was_late = state
    for reach in np.flatnonzero(taken):
        work, option = WORK_OF[taken[reach]], OPTION_OF[taken[reach]]
        if _RESTARTS[work]:
            repairs[reach] = 0
            replaced[reach] |= not _LINES[work]
        elif work != Action.WAIT:
            repairs[reach] += 1
        for rule in range(len(table.within)):
            if not (is_open[reach, rule] and table.options[rule, option]):
                continue
            is_planned = taken[reach] == planned[reach]
            if not table.is_ban[rule]:
                met[reach, rule] = is_planned
                if not table.recurs[rule]:
                    began[reach, rule], settled[reach, rule] = _NOT_YET, not table.on_findings[rule]
            elif is_planned:
                was_late[reach, rule] = True
                broken[reach * len(broken) // len(taken), rule] += 1


@njit(cache=True, nogil=True)
def _review(
    table: RuleTable,
    scope: tuple[np.ndarray, ...],
    known: tuple[np.ndarray, np.ndarray, np.ndarray],
    time: tuple[np.ndarray, int],
    standing: tuple[np.ndarray, ...],
    late: np.ndarray,
) -> None:
    least, options, within, is_ban, recurs, _ = table
    applies, applies_once_replaced, replaced, exempt = scope
    (facts, unseen, unseen_at_first), (clocks, per_year) = known, time
    began, settled, was_late, is_open, deadline, banned = standing
    size = len(facts) // len(clocks)
    for reach in range(len(facts)):
        run = reach // size
        now = clocks[run]
        for rule in range(len(within)):
            holds = applies_once_replaced[reach, rule] if replaced[reach] else applies[reach, rule]
            for fact in range(facts.shape[1]):
                holds &= facts[reach, fact] >= least[rule, fact]
            is_open[reach, rule] = False
            if not holds:
                began[reach, rule], settled[reach, rule] = _NOT_YET, False
            elif is_ban[rule]:
                is_open[reach, rule] = True
                for option in range(banned.shape[1]):
                    banned[reach, option] |= options[rule, option]
            elif not (settled[reach, rule] or exempt[reach, rule]):
                since = began[reach, rule] = min(began[reach, rule], now)
                steps = within[rule] * per_year
                if recurs[rule]:
                    seen = max(now - unseen[reach], -unseen_at_first[reach])
                    is_open[reach, rule] = now // per_year >= (seen + steps - 1) // per_year
                    deadline[reach, rule] = max(seen, since) + steps
                else:
                    is_open[reach, rule] = True
                    deadline[reach, rule] = since - since % per_year + steps
                if deadline[reach, rule] == now:
                    was_late[reach, rule] = True
                    late[run, rule] += 1


@njit(cache=True, nogil=True)
def _owed(
    table: RuleTable,
    is_open: np.ndarray,
    deadline: np.ndarray,
    barred: tuple[np.ndarray, ...],
    open_from: np.ndarray,
    time: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    clocks, soon = time
    options, is_ban, (banned, lined, prices, dearest) = table.options, table.is_ban, barred
    owed, size = np.zeros_like(banned), len(banned) // len(clocks)
    urgent = np.zeros_like(lined)
    for reach in range(len(banned)):
        is_bound = False
        for rule in range(len(is_ban)):
            if is_ban[rule] or not is_open[reach, rule]:
                continue
            run = reach // size
            if clocks[run] < open_from[reach] <= deadline[reach, rule]:
                continue
            possible = owed[reach]
            if not is_bound:
                payable = np.isfinite(prices[reach]) & (prices[reach] <= dearest[run])
                possible = payable & ~banned[reach] & ~(_OPTION_LINES & lined[reach])
            if (options[rule] & possible).any():
                owed[reach], is_bound = options[rule] & possible, True
                urgent[reach] |= deadline[reach, rule] <= soon[run]
    return owed, urgent
