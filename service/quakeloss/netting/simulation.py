"""Gross and net loss where the terms need the loss in parts, a few draws at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.errors import TooLargeError
from quakeloss.finance.treaties import Ceded, reinsure
from quakeloss.netting.contracts import ContractTerms, Modelled
from quakeloss.netting.damage import Shaken, Target
from quakeloss.netting.outcome import ControlVariate, Outcome
from quakeloss.netting.reported import REPORTED_SCHEMA
from quakeloss.netting.risk_units import Labels, RiskUnits
from quakeloss.simulation.draws import Draws, LossDraws, Losses

_CELLS_PER_CHUNK = 2**17  # cells x draws worked on at once, sized for the processor's cache
_TREATIES_PER_CHUNK = 20  # with more, as with facultative cover, chunks grow so that the loop over them matters less
_MOST_HOMES = 3_000_000  # drawn singly, which bounds memory
_MOST_HOME_DRAWS = 2_000_000_000  # which bounds the time to a few minutes
_MOST_KEPT = 60_000_000  # sites, ZIPs or treaties x draws


class _Run(NamedTuple):
    """By draw, or by ZIP and draw."""

    gross: Array
    members: Array  # the gross loss, by portfolio and draw
    expected: Array
    ceded: Ceded
    zips: tuple[Array, Array] | None  # gross and net


class _Book(NamedTuple):
    cells: Sequence[RiskUnits]
    shaken: Shaken
    zip: Index  # of each of its own ZIPs, among all


@dataclass(frozen=True, eq=False)
class Simulation:
    """A forecast whose insured loss has been through the accounts' terms, with the net loss beside it."""

    contracts: ContractTerms
    whole: LossDraws  # of all the books together
    books: Sequence[Modelled]

    @cached_property
    def outcome(self) -> Outcome:
        gross, ceded = self._run.gross, self._run.ceded
        net = self._control.moments(ceded.net[None])
        return Outcome(self._control.moments(gross[None]), net, self._control.moments(ceded.recovery), *ceded[2:])

    @cached_property
    def total(self) -> Losses:
        return self._with(self.whole.total, self.outcome.gross, self.outcome.net)

    def losses(self, group: Index, groups: int) -> Losses:
        if groups == 1 and not group.any():
            return self.total
        gross, net = (self._control.moments(sum_by(group, values, groups)) for values in self._by_zip)
        return self._with(self.whole.losses(group, groups), gross, net)

    def members(self) -> Draws:
        """The gross loss, with a row for each portfolio. The draws and the means add up to the total's."""
        return self._control.moments(self._run.members)

    @property
    def guessed(self) -> pl.DataFrame:
        """The claims whose policy is not known."""
        return pl.concat(cells.claims.filter(pl.Series(cells.guessed)) for book in self._books for cells in book.cells)

    def _with(self, losses: Losses, gross: Draws, net: Draws) -> Losses:
        ground_up = losses.ground_up
        if self._deterministic:
            ground_up = Draws(
                ground_up.mean[:, None].repeat(self.contracts.draws, axis=1), ground_up.mean, 0 * ground_up.mean
            )
        return replace(losses, insured=gross, ground_up=ground_up, net=net if self.contracts.has_net else None)

    @cached_property
    def _deterministic(self) -> bool:
        return self.books[0].prior.is_deterministic

    @cached_property
    def _control(self) -> ControlVariate:
        return ControlVariate(self._run.expected, self.whole.total.insured.mean[0])

    @cached_property
    def _run(self) -> _Run:
        return self._simulate(by_zip=self.contracts.grouped)

    @cached_property
    def _by_zip(self) -> tuple[Array, Array]:
        zips = self._run.zips or self._simulate(by_zip=True).zips
        assert zips is not None
        return zips

    def _simulate(self, *, by_zip: bool) -> _Run:
        contracts, labels = self.contracts, self._labels
        draws = 1 if self._deterministic else contracts.draws
        _check_size(len(contracts.zips) * by_zip, "ZIPs", contracts.draws)
        _check_size(4 * len(contracts.cover.treaties), "treaties (times four figures)", contracts.draws)
        cessions = contracts.cover.cessions(labels.item, labels.risk)
        cells = _CELLS_PER_CHUNK * int(np.clip(len(cessions) / _TREATIES_PER_CHUNK, 1, 16))
        size = max(cells // max(len(labels.zip), 1), 1)
        totals, parts = np.zeros((2, draws)), []
        sizes = [len(cells.labels.zip) for book in self._books for cells in book.cells]
        member, members = np.repeat(np.arange(len(sizes)), sizes), np.zeros((len(sizes), draws))
        zips = np.zeros((2, len(contracts.zips) * by_zip, draws))
        for start in range(0, draws, size):
            chunk = slice(start, min(start + size, draws))
            gross, totals[1, chunk] = self._draw(chunk)
            ceded = reinsure(gross * (1 + contracts.expense), cessions, contracts.times)
            totals[0, chunk] = gross.sum(axis=(0, 2))
            members[:, chunk] = sum_by(member, gross.sum(axis=0).T, len(sizes))
            if by_zip:
                zips[..., chunk] = [
                    sum_by(labels.zip, loss.T, len(contracts.zips)) for loss in (gross.sum(axis=0), ceded.net)
                ]
            parts.append(ceded._replace(net=ceded.net.sum(axis=1)))

        def every_draw(values: NDArray[Any]) -> NDArray[Any]:
            return values.repeat(contracts.draws // draws, axis=-1)

        ceded = Ceded(*(every_draw(np.concatenate(part, axis=-1)) for part in zip(*parts, strict=True)))
        (gross, expected), (zip_gross, zip_net) = every_draw(totals), every_draw(zips)
        return _Run(gross, every_draw(members), expected, ceded, (zip_gross, zip_net) if by_zip else None)

    def _draw(self, chunk: slice) -> tuple[Array, Array]:
        rng = self.books[0].prior.sampler.stream("single risks", chunk.start)
        drawn = [
            cells.draw(chunk, Shaken(*(values[chunk] for values in book.shaken)), rng)
            for book in self._books
            for cells in book.cells
        ]
        return np.concatenate([part.gross for part in drawn], axis=-1), np.sum(
            [part.expected for part in drawn], axis=0
        )

    @cached_property
    def _labels(self) -> Labels:
        parts = [(book.zip, cells.member, cells.labels) for book in self._books for cells in book.cells]
        return Labels(
            np.concatenate([zips[labels.zip] for zips, _, labels in parts]),
            np.concatenate([labels.item for *_, labels in parts]),
            np.concatenate(
                [np.where(labels.risk < 0, -1, labels.risk + (member << 32)) for _, member, labels in parts]
            ),
        )

    @cached_property
    def _books(self) -> Sequence[_Book]:
        return [self._prepare(modelled) for modelled in self.books]

    def _prepare(self, modelled: Modelled) -> _Book:
        contracts, prior = self.contracts, modelled.prior
        book, sites = prior.book, len(prior.book.sites)
        _check_size(sites, "neighbourhoods", contracts.draws)
        claims = (modelled.claims or REPORTED_SCHEMA.to_frame)()
        reported = (
            modelled.draws.reported(np.arange(len(book.zips)), len(book.zips)) if modelled.claims else np.zeros((0, 0))
        )
        sizes = [len(contracts.cover.members[member].exposure.rows) for member in modelled.members]
        felt = contracts.felt(claims["reported_at"])
        # The prior knows one deductible for all the shocks. Claims have been paid under the true ones.
        windows = contracts.windows if modelled.claims else (range(len(contracts.times)),)
        cells = [
            RiskUnits(contracts.cover, member, prior, first_row, contracts.windows, windows, claims, reported, felt)
            for member, first_row in zip(modelled.members, np.cumsum([0, *sizes]).tolist(), strict=False)
        ]
        _check_homes(
            sum(part.homes for part in cells), 1 if self._deterministic else contracts.draws, len(contracts.times)
        )
        zips = np.searchsorted(contracts.zips, book.zips)
        if self._deterministic:
            return _Book(cells, Shaken(np.zeros((1, sites)), np.ones((1, sites))), zips)

        ibnr = modelled.draws.ibnr_by_site()
        known = np.zeros(sites)
        if modelled.claims:
            weight = prior.response.expected.insured + 1e-9 * book.sites.value
            share = ratio(weight, book.by_zip(weight)[book.sites.zip])
            itemised = np.isin(book.sites.zip, book.index(claims["zip"]))
            known = reported.mean(axis=1)[book.sites.zip] * share * itemised
            # Running totals name no claims, so their homes are drawn like those that have yet to claim.
            ibnr[~itemised] += reported[book.sites.zip[~itemised]] * share[~itemised, None]
        silent = np.maximum(1 - sum(part.settled_value() for part in cells) / book.sites.value, 0)
        target = Target(ibnr, known, silent * (silent > 1e-9), windows)
        if modelled.claims_to_come and ibnr.any():
            prior = target.sized(prior, modelled.claims_to_come)
            cells = [replace(part, prior=prior) for part in cells]
        return _Book(cells, target.shaken(prior), zips)


def _check_size(count: int, what: str, draws: int) -> None:
    if count * draws > _MOST_KEPT:
        raise TooLargeError(
            f"These terms need {count:,} {what} in each of {draws:,} draws. Give draws={_MOST_KEPT // count} or fewer."
        )


def _check_homes(homes: int, draws: int, shocks: int) -> None:
    cause = f"Terms on accounts or on single risks need {homes:,} buildings to be drawn one by one"
    if homes > _MOST_HOMES:
        raise TooLargeError(
            f"{cause}, and the limit is {_MOST_HOMES:,}. Narrow the treaty's scope, or split the portfolio."
        )
    if homes * draws * shocks > _MOST_HOME_DRAWS:
        raise TooLargeError(f"{cause}. Give draws={_MOST_HOME_DRAWS // (homes * shocks)} or fewer.")
