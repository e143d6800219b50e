"""Settling what a table leaves open, by reading it each way.

A reader that meets a doubt raises it, with the options that would settle it. The table is then read again under each
of those, which finds its other doubts, shows what each choice does to the money, and proves that the advice works. A
doubt whose choices all give the same rows is no reason to refuse.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

import polars as pl

from quakeloss.errors import Doubt, InputError, TableError
from quakeloss.formats.tables.columns import Columns
from quakeloss.formats.tables.table import Table
from quakeloss.schemas.notices import counted
from quakeloss.schemas.reading import Choice, Question

T = TypeVar("T")
Options: TypeAlias = tuple[str, ...]  # each as `name=value`
Figures: TypeAlias = tuple[pl.DataFrame, dict[str, float]]  # the rows that decide the loss, and their dollars by name

# The readings of one table are bounded. Past that, choices are given without their figures.
_MOST_CELLS_READ, _FEWEST_READINGS, _MOST_READINGS = 4 * 10**7, 6, 80
_ROWS_WORTH = 4000  # what it costs to judge a column, however short


class _Read(NamedTuple):
    options: Options
    rows: int
    digest: int  # of the rows that decide the loss
    amounts: dict[str, float]


_Outcome: TypeAlias = _Read | InputError | None  # None if it was not tried


def settle(table: Table, parse: Callable[[Columns], T], figures: Callable[[T], Figures]) -> tuple[T, Columns]:
    """What `parse` gives, and the columns as it read them. A refusal holds all the table's questions."""

    def laid_out(options: Options) -> Columns:
        return Columns(replace(table, reading=table.reading.with_options(options)))

    def read(options: Options) -> tuple[T, Columns]:
        columns = None
        try:
            columns = laid_out(options)
            return parse(columns), columns
        except InputError as error:
            if not options and (columns or error.doubts):
                columns = columns or laid_out(tuple(next(iter(error.doubts[0].choices.values()))))
                error.reading = columns.report().model_dump(mode="json")
            raise

    def measure(options: Options) -> _Read:
        result, columns = read(options)
        rows, amounts = figures(result)
        return _Read(options, len(columns.table), int(rows.hash_rows().sum()), amounts)

    try:
        return read(())
    except InputError as error:
        if not error.doubts:
            raise
        first = error.with_traceback(None)  # which would hold every column read so far
    allowed = _MOST_CELLS_READ // (max(len(table), _ROWS_WORTH) * max(len(table.headers), 1))
    trials = _Trials(first, measure, min(max(allowed, _FEWEST_READINGS), _MOST_READINGS))
    outcome = trials.answered(())
    if isinstance(outcome, _Read) and all(asked.is_moot() for asked in trials.asked.values()):
        return read(outcome.options)
    raise trials.refusal(outcome)


@dataclass
class _Asked:
    doubt: Doubt
    error: InputError
    after: Options  # the other choices without which it does not arise
    outcomes: dict[str, _Outcome]

    def is_moot(self) -> bool:
        digests = [tried.digest for tried in self.outcomes.values() if isinstance(tried, _Read)]
        return len(digests) == len(self.doubt.choices) > 1 and len(set(digests)) == 1

    def answer(self) -> Options:
        """The first choice that is not known to fail."""
        usable = (label for label in self.doubt.choices if not isinstance(self.outcomes.get(label), InputError))
        return tuple(self.doubt.choices.get(next(usable, ""), ()))

    def question(self, *, blocked: bool) -> Question:
        """A choice that fails is not offered, unless some other fault has `blocked` them all."""
        choices = []
        for label, options in self.doubt.choices.items():
            if isinstance(tried := self.outcomes.get(label), _Read):
                choices.append(Choice(label=label, options=list(options), rows=tried.rows, amounts=tried.amounts))
            elif tried is None or (blocked and len(self.doubt.choices) > 1):
                choices.append(Choice(label=label, options=list(options), rows=None, amounts={}))
        return Question(text=self.doubt.text, after=list(self.after), choices=choices)


class _Trials:
    def __init__(self, first: InputError, measure: Callable[[Options], _Read], allowed: int) -> None:
        self._first, self._measure, self._allowed = first, measure, allowed
        self._done: dict[frozenset[str], _Read | InputError] = {frozenset(): first}
        self.asked: dict[str, _Asked] = {}

    def answered(self, options: Options, after: Options = ()) -> _Outcome:
        """The table under `options`, with a first answer to each doubt that then arises."""
        outcome = self._read(options)
        if not isinstance(outcome, InputError) or not outcome.doubts:
            return outcome
        # A doubt is known by its choices, since its text may hold figures that other answers change.
        doubts = {str([*doubt.choices.values()] or doubt.text): doubt for doubt in outcome.doubts}
        new = [key for key in doubts if key not in self.asked]
        here = {key: self.asked.setdefault(key, _Asked(doubt, outcome, after, {})) for key, doubt in doubts.items()}
        for key in new:
            others = [option for other in here if other != key for option in here[other].answer()]
            for number, (label, choice) in enumerate(doubts[key].choices.items()):
                tried = self.answered((*options, *others, *choice), (*after, *choice) if number else after)
                here[key].outcomes[label] = tried
        answers = [option for asked in here.values() for option in asked.answer() if option not in options]
        if answers:
            return self.answered((*options, *answers), after)
        return next((tried for key in new for tried in here[key].outcomes.values() if tried), outcome)

    def _read(self, options: Options) -> _Outcome:
        key = frozenset(options)
        if key not in self._done and len(self._done) <= self._allowed:
            try:
                self._done[key] = self._measure(options)
            except InputError as error:
                self._done[key] = error.with_traceback(None)
        return self._done.get(key)

    def refusal(self, outcome: _Outcome) -> InputError:
        """The first error, with the bad cells and the questions that lay behind it."""
        error = self._first
        said, questions = [], []
        for asked in self.asked.values():
            if not asked.is_moot():
                question = asked.question(blocked=isinstance(outcome, InputError))
                said += [str(asked.error)] * (isinstance(asked.error, TableError) and not asked.after)
                said += [_in_words(question)] * bool(question.choices or not isinstance(asked.error, TableError))
                questions += [question] * bool(question.choices)
        if isinstance(outcome, TableError) or (isinstance(outcome, InputError) and questions):
            said.append(str(outcome))
        error.args, error.doubts = (" ".join(dict.fromkeys(said)),), ()
        if error.reading:
            error.reading["questions"] = [question.model_dump(mode="json") for question in questions]
        return error


def _in_words(question: Question) -> str:
    """With each choice's first amount, and any other that tells the choices apart."""
    each = []
    for choice in question.choices:
        figures = [
            f"${amount:,.0f} {name}"
            for number, (name, amount) in enumerate(choice.amounts.items())
            if not number or any(other.amounts.get(name, amount) != amount for other in question.choices)
        ]
        gives = "" if choice.rows is None else f" ({', '.join([counted(choice.rows, 'row'), *figures])})"
        each.append(f" {choice.label}, give the option {' and '.join(choice.options)}{gives}.")
    return f"With {' and '.join(question.after)}: " * bool(question.after) + question.text + "".join(each)
