"""Gross and net loss risk by risk, under one model.

The gross loss comes first, and no treaty has a say in it. It is the update's own, unless terms on accounts or a second
window change it. The treaties then see single risks that add up to just that in each draw.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.finance.groups import Groups
from quakeloss.finance.treaties import Ceded, reinsure
from quakeloss.netting.book import UNITS_PER_CHUNK, Book, Section
from quakeloss.netting.conditioning import in_batches
from quakeloss.netting.contracts import ContractTerms, Modelled, check_size
from quakeloss.netting.limits import share_out
from quakeloss.netting.outcome import ControlVariate, Outcome
from quakeloss.simulation.draws import Draws, LossDraws, Losses

_TREATIES_PER_CHUNK = 20  # with more, as with facultative cover, chunks grow so that the loop over them matters less
_MOST_HELD = 2**22  # units x draws among which totals are matched, over all the books


class Repricing(NamedTuple):
    """What accounts' terms add to the dollars of the claims as they stand, which the update priced one by one."""

    closed: float = 0.0
    open: float = 0.0
    paid: float = 0.0


@dataclass(eq=False)
class _Sums:
    """Gross losses as they are added up, by portfolio or ZIP and by draw.

    A portfolio has at most two sections, so its sums do not depend, even in the last bit, on which is drawn first.
    """

    members: Array
    zips: Array  # with no rows, unless the loss is wanted by ZIP
    expected: Array  # the same losses under the terms that the update knows, in the row of each book's first portfolio

    def add(self, draws: slice, member: Index, zips: Index, losses: Array) -> None:
        """`losses` are by unit and draw."""
        self.members[:, draws] += sum_by(member, losses, len(self.members))
        if len(self.zips):
            self.zips[:, draws] += sum_by(zips, losses, len(self.zips))


class _Run(NamedTuple):
    priced: _Sums  # under the true terms; left empty where those do not change the gross loss
    ceded: Ceded
    subject_by_zip: Array  # the gross loss of the risks that the treaties saw
    net_by_zip: Array


@dataclass(frozen=True, eq=False)
class ModelSimulation:
    """The ultimate loss after the accounts' terms, with the net loss beside it."""

    contracts: ContractTerms
    whole: LossDraws  # of all the books together, before those terms
    each_member: Sequence[LossDraws]  # likewise, of each portfolio
    modelled: Sequence[Modelled]

    @cached_property
    def books(self) -> Sequence[Book]:
        for one in self.modelled:
            check_size(len(one.prior.book.sites), "neighbourhoods", self.contracts.draws)
        return [Book(self.contracts, one) for one in self.modelled]

    @property
    def homes(self) -> int:
        """How many are drawn singly."""
        for_treaties = bool(self.contracts.cover.treaties) or self._deterministic
        sections = (section for book in self.books for section in book.sections(for_treaties=for_treaties))
        return sum(part.homes for section in sections for part in section.parts)

    @cached_property
    def outcome(self) -> Outcome:
        ceded = self._run.ceded
        gross = self._total_gross(self._run.priced)
        net = self._control.moments(ceded.net[None]) if self.contracts.has_net else gross
        return Outcome(gross, net, self._control.moments(ceded.recovery), *ceded[2:])

    @cached_property
    def total(self) -> Losses:
        return self._with(self.whole.total, self.outcome.gross, self.outcome.net)

    def gross(self) -> Losses:
        """As `total` with no net loss, and without the work of the treaties."""
        sums = self._sums(by_zip=False)
        for book in self.books if self._reprices else ():
            for section in book.sections(for_treaties=self._deterministic):
                self._totals(section, sums)
        return self._with(self.whole.total, self._total_gross(sums), None)

    def losses(self, group: Index, groups: int) -> Losses:
        """A group keeps the share of its gross loss that its risks keep, in the draw of the same rank."""
        if groups == 1 and not group.any():
            return self.total
        is_by_zip = groups == len(group) and (group == np.arange(groups)).all()
        run, losses = self._zip_run, self._whole_by_zip if is_by_zip else self.whole.losses(group, groups)
        gross = self._control.moments(sum_by(group, run.priced.zips, groups)) if self._reprices else losses.insured
        if not self.contracts.has_net:
            return self._with(losses, gross, None)
        subject, kept = (sum_by(group, values, groups) for values in (run.subject_by_zip, run.net_by_zip))
        mean = sum_by(group, self._mean_net_by_zip, groups)
        share = np.where(subject > 0, ratio(kept, subject), ratio(mean, gross.mean)[:, None])
        share = np.take_along_axis(share, subject.argsort(axis=1, kind="stable"), axis=1)
        net = gross.values * np.take_along_axis(share, gross.values.argsort(axis=1, kind="stable").argsort(axis=1), 1)
        return self._with(losses, gross, Draws(net, mean, (net - net[:, :1]).var(axis=1)))

    def members(self) -> Draws:
        """The gross loss, with a row for each portfolio. The means add up to the total's."""
        if self._reprices:
            return self._control.moments(self._run.priced.members)
        each = [member.total.insured for member in self.each_member]
        return Draws(*(np.concatenate([getattr(one, part) for one in each]) for part in ("values", "mean", "variance")))

    @cached_property
    def repricing(self) -> Repricing:
        joint = [part for book in self.books for one in book.sections(for_treaties=False) for part in one.parts]
        claims = [part.repriced for part in joint if part.joint]
        if not claims:
            return Repricing()
        change, closed = pl.col("change"), ~pl.col("open")
        parts = {"closed": closed, "open": ~closed, "paid": closed & ~pl.col("says_paid")}
        return Repricing(
            *pl.concat(claims).select(change.filter(which).sum().alias(name) for name, which in parts.items()).row(0)
        )

    def _with(self, losses: Losses, gross: Draws, net: Draws | None) -> Losses:
        ground_up = losses.ground_up
        if self._deterministic:
            ground_up = Draws(self._every_draw(ground_up.mean[:, None]), ground_up.mean, 0 * ground_up.mean)
        return replace(losses, insured=gross, ground_up=ground_up, net=net if self.contracts.has_net else None)

    @property
    def _deterministic(self) -> bool:
        return self.modelled[0].prior.is_deterministic

    @property
    def _reprices(self) -> bool:
        return self.contracts.changes_gross or self._deterministic

    def _total_gross(self, priced: _Sums) -> Draws:
        if not self._reprices:
            return self.whole.total.insured
        return self._control_of(priced).moments(self._every_draw(priced.members.sum(axis=0, keepdims=True)))

    @cached_property
    def _control(self) -> ControlVariate:
        return self._control_of(self._run.priced)

    def _control_of(self, priced: _Sums) -> ControlVariate:
        gross = self.whole.total.insured
        if not self._reprices:
            return ControlVariate(gross.values[0].astype(float), gross.mean[0], gross.variance[0])
        mean = gross.mean[0] - sum(book.split.lost for book in self.books)
        return ControlVariate(self._every_draw(priced.expected.sum(axis=0)), mean)

    @cached_property
    def _mean_net_by_zip(self) -> Array:
        """The mean recoveries are shared among the ZIPs as the risks' draws share them, so the means add up."""
        run, zips, expense = self._zip_run, len(self.contracts.zips), 1 + self.contracts.expense
        gross = self._control.moments(run.priced.zips) if self._reprices else self._whole_by_zip.insured
        subject = gross.mean * expense
        ceded = 1 - ratio(run.net_by_zip.mean(axis=1), expense * run.subject_by_zip.mean(axis=1), 1.0)
        recovered, every_zip = self.outcome.recovery.mean.sum(keepdims=True), Groups.of(np.zeros(zips, dtype=np.intp))
        return subject - share_out(recovered, subject * (ceded.clip(0) + 1e-12), subject, every_zip)

    @cached_property
    def _whole_by_zip(self) -> Losses:
        return self.whole.losses(np.arange(len(self.contracts.zips)), len(self.contracts.zips))

    @cached_property
    def _run(self) -> _Run:
        return self._simulate(by_zip=self.contracts.grouped)

    @cached_property
    def _zip_run(self) -> _Run:
        return self._run if self.contracts.grouped else self._simulate(by_zip=True)

    def _simulate(self, *, by_zip: bool) -> _Run:
        contracts = self.contracts
        priced = self._sums(by_zip=by_zip)
        labels, streams = zip(*(one for book in self.books for one in self._risks(book, priced)), strict=True)
        units = pl.concat(labels)
        zips = units["zip"].to_numpy()
        cessions = contracts.cover.cessions(units)
        chunk = UNITS_PER_CHUNK * int(np.clip(len(cessions) / _TREATIES_PER_CHUNK, 1, 16))
        size, (subject, net), parts = max(chunk // max(len(units), 1), 1), np.zeros((2, *priced.zips.shape)), []
        for number, each in enumerate(zip(*(in_batches(stream, size) for stream in streams), strict=True)):
            checkpoint()
            gross = each[0] if len(each) == 1 else np.concatenate(each, axis=-1)
            draws = slice(number * size, (number + 1) * size)
            ceded = reinsure(gross * (1 + contracts.expense) if contracts.expense else gross, cessions, contracts.times)
            if by_zip:
                subject[:, draws] = sum_by(zips, gross.sum(axis=0).T, len(net))
                net[:, draws] = sum_by(zips, ceded.net.T, len(net))
            parts.append(ceded._replace(net=ceded.net.sum(axis=1)))
        every = self._every_draw
        priced = _Sums(every(priced.members), every(priced.zips), every(priced.expected))
        ceded = Ceded(*(every(np.concatenate(part, axis=-1)) for part in zip(*parts, strict=True)))
        return _Run(priced, ceded, every(subject), every(net))

    def _risks(self, book: Book, priced: _Sums) -> Iterator[tuple[pl.DataFrame, Iterator[Array]]]:
        """The units that the treaties see, section by section, each with its draws. The gross loss goes to `priced`."""

        def labelled(units: pl.DataFrame) -> pl.DataFrame:
            return units.with_columns(zip=book.zips[units["zip"].to_numpy()])

        held, has_treaties = _MOST_HELD // len(self.books), bool(self.contracts.cover.treaties)
        detailed = book.sections(for_treaties=has_treaties or self._deterministic)
        plain = detailed if self._deterministic or not self._reprices else book.sections(for_treaties=False)
        for section, gross in zip(detailed, plain, strict=True):
            if self._reprices and section is gross and not (book.modelled.has_totals and self.contracts.has_net):
                yield labelled(section.units), self._priced(section, priced)
            else:
                totals = self._totals(gross, priced) if self._reprices else book.modelled.draws.total.insured.values[0]
                yield labelled(section.units_with_rest), section.conditioned(totals.astype(float), held)

    def _totals(self, section: Section, sums: _Sums) -> Array:
        """A section's gross loss in each draw, which is also added to `sums`."""
        totals = np.zeros(section.book.draws)
        for _ in self._priced(section, sums, totals):
            pass
        return totals

    @staticmethod
    def _priced(section: Section, sums: _Sums, totals: Array | None = None) -> Iterator[Array]:
        """A section's gross loss by shock, draw and unit, which is added to `sums` and `totals` as it goes."""
        book, first = section.book, section.book.modelled.members[0]
        member, zips = section.units["member"].to_numpy(), book.zips[section.units["zip"].to_numpy()]
        if book.modelled.has_totals:
            member, zips = np.append(member, np.full(len(book.zips), first)), np.append(zips, book.zips)
        for draws, units, unitemised, expected in section.priced():
            losses = units.sum(axis=0).T if unitemised is None else np.vstack([units.sum(axis=0).T, unitemised])
            sums.add(draws, member, zips, losses)
            sums.expected[first, draws] += expected
            if totals is not None:
                totals[draws] = losses.sum(axis=0)
            yield units

    def _sums(self, *, by_zip: bool) -> _Sums:
        contracts, draws = self.contracts, 1 if self._deterministic else self.contracts.draws
        zips = len(contracts.zips) * by_zip
        check_size(zips, "ZIPs", contracts.draws)
        members, expected = np.zeros((2, len(contracts.cover.members), draws))
        return _Sums(members, np.zeros((zips, draws)), expected)

    def _every_draw(self, values: NDArray[Any]) -> NDArray[Any]:
        """Where the loss is certain, one draw stands for all."""
        return values if values.shape[-1] == self.contracts.draws else values.repeat(self.contracts.draws, axis=-1)
