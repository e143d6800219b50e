"""One modelled book's gross loss, drawn in risk units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.finance.hours import Occurrences
from quakeloss.netting.conditioning import Gross, conditioned
from quakeloss.netting.contracts import ContractTerms, Modelled
from quakeloss.netting.damage import Shaken, Unreported, shock_shares
from quakeloss.netting.holding import Holding
from quakeloss.netting.limits import Limits
from quakeloss.netting.payment_tables import PaymentTables
from quakeloss.netting.reported import REPORTED_SCHEMA, shock_probability, split_reported
from quakeloss.netting.risk_units import Drawn, Reported, RiskUnits, units_of
from quakeloss.portfolio.contracts.cover import Identified

UNITS_PER_CHUNK = 2**17  # units x draws worked on at once, sized for the processor's cache
_LEAST_WINDOW_RATE = 0.05  # of claims still to come, against the window with the most: none is ever quite complete


class _Split(NamedTuple):
    """The update's loss in the parts that are drawn in different ways."""

    reported: Reported
    unitemised: Array  # in running totals but in no single claim, by ZIP and draw
    tables: PaymentTables  # with repair costs that give claims of the feed's size
    shaken: Shaken  # gives the homes with no single claim their loss, whether it is in the totals or not
    unreported: Shaken  # gives them only what is not
    lost: float  # the mean loss that the update expects where every building has its claim already


@dataclass(frozen=True, eq=False)
class Book:
    contracts: ContractTerms
    modelled: Modelled

    @property
    def draws(self) -> int:
        return 1 if self.modelled.prior.is_deterministic else self.contracts.draws

    @cached_property
    def zips(self) -> Index:
        """Each of its ZIPs, among those of all the books."""
        return np.searchsorted(self.contracts.zips, self.modelled.prior.book.zips)

    @cached_property
    def holdings(self) -> Sequence[Holding]:
        """Only a book of one portfolio has claims."""
        contracts, cover, modelled = self.contracts, self.contracts.cover, self.modelled
        claims = (modelled.claims or REPORTED_SCHEMA.to_frame)()
        starts = np.cumsum([0, *(len(cover.members[member].exposure.rows) for member in modelled.members)]).tolist()
        pairs = zip(modelled.members, starts, strict=False)
        return [
            Holding(
                cover,
                member,
                modelled.prior.book,
                start,
                contracts.window_sets,
                contracts.window_set(member),
                claims,
                contracts.expense,
            )
            for member, start in pairs
        ]

    def sections(self, *, for_treaties: bool) -> list["Section"]:
        """For each set of windows: the accounts with terms on several buildings, and the other rows, if any."""
        return [section for section in self._sections[for_treaties] if section.parts]

    @cached_property
    def _sections(self) -> dict[bool, list["Section"]]:
        def sections(*, joint: bool, for_treaties: bool) -> Iterator[Section]:
            for number in self._window_sets:
                common = (
                    self.split.tables,
                    self.split.reported,
                    self._priced_windows(number),
                    number,
                    joint,
                    for_treaties,
                )
                parts = (RiskUnits(holding, *common) for holding in self.holdings)
                yield Section(self, [part for part in parts if not part.is_empty], joint)

        joint = list(sections(joint=True, for_treaties=False))  # they are drawn building by building in any case
        return {wanted: [*joint, *sections(joint=False, for_treaties=wanted)] for wanted in (False, True)}

    @cached_property
    def _window_sets(self) -> list[int]:
        return np.unique(np.concatenate([holding.window_set for holding in self.holdings])).tolist()

    def _priced_windows(self, window_set: int) -> Occurrences:
        """The prior knows one deductible for all the shocks. Claims have been paid under the true ones."""
        return self.contracts.window_sets[window_set] if self.modelled.claims else (range(len(self.contracts.times)),)

    @cached_property
    def _every_window(self) -> list[tuple[int, range]]:
        """The priced windows of each set in turn, with the set's number. Before claims one serves them all."""
        numbers = self._window_sets if self.modelled.claims else self._window_sets[:1]
        return [(number, window) for number in numbers for window in self._priced_windows(number)]

    def under(self, shaken: Shaken, window_set: int) -> Shaken:
        """With only the rates of that set's windows."""
        if len(shaken.window_rates) == 1:
            return shaken
        return shaken._replace(window_rates=shaken.window_rates[[one == window_set for one, _ in self._every_window]])

    @cached_property
    def split(self) -> _Split:
        modelled, prior, windows = self.modelled, self.modelled.prior, [window for _, window in self._every_window]
        book, claims = prior.book, self.holdings[0].claims
        sites, zips = book.sites, len(book.zips)
        settled, weight = (sum_by(claims["zip"].to_numpy(), claims[name], zips) for name in ("settled", "weight"))
        shares = shock_shares(prior) if len(claims) else np.ones((len(self.contracts.times), zips))
        tables = PaymentTables(prior)
        if prior.is_deterministic:
            nothing, shaken = np.zeros((zips, 1)), Shaken(np.zeros((1, len(sites))), np.ones((1, len(sites))))
            return _Split(Reported(nothing, weight, shares), nothing, tables, shaken, shaken, 0.0)

        reported = modelled.draws.reported(np.arange(zips), zips)
        outstanding, others = split_reported(reported, settled, weight, has_totals=modelled.has_totals)
        expected = prior.response.expected.insured + 1e-9 * sites.value
        of_zip = ratio(expected, book.by_zip(expected)[sites.zip])
        ibnr = modelled.draws.ibnr_by_site()
        severity = float(ratio(ibnr.sum(axis=0).mean(), modelled.claims_to_come))
        if modelled.has_totals and claims.is_empty():
            severity = float(ratio(modelled.draws.total.insured.mean[0], modelled.draws.total.claims[0]))
        # Loss that names no claim is drawn on the homes that have none.
        wanted = ibnr + (others[sites.zip] * of_zip[:, None]).astype(np.float32) if others.any() else ibnr
        itemised = (settled + outstanding.mean(axis=1))[sites.zip] * of_zip
        rates = self._window_rates(shares, float(wanted.sum(axis=0).mean()))
        unreported = Unreported(
            wanted, itemised, self._unclaimed_share, self._value_share(unclaimed=False), windows, rates
        )
        if severity and wanted.any():
            tables = unreported.with_severity(tables, severity)
        shaken = only_ibnr = unreported.shaken(tables)
        if modelled.has_totals:
            only_ibnr = shaken._replace(to_come=shaken.to_come * ratio(ibnr, wanted).T)
        drawn = ibnr if modelled.has_totals else wanted
        lost = float(drawn[~self._unclaimed_share.any(axis=0)].sum(axis=0).mean())
        unitemised = others if modelled.has_totals else others[:, :0]
        return _Split(Reported(outstanding, weight, shares), unitemised, tables, shaken, only_ibnr, lost)

    @cached_property
    def _unclaimed_share(self) -> Array:
        """By window and site: the share of the value that has no claim."""
        return self._value_share(unclaimed=True)

    def _value_share(self, *, unclaimed: bool) -> Array:
        """By window and site: the share of the value whose policies have that window, and perhaps no claim in it."""
        book, holding = self.modelled.prior.book, self.holdings[0]
        if not self.modelled.claims:
            return np.ones((1, len(book.sites)))
        site = np.append(book.cohorts.site, -1)[holding.cohort]
        rows = [
            (holding.window_set == number) & (holding.unclaimed[number] | (not unclaimed))
            for number in self._window_sets
        ]
        return sum_by(site, (holding.value * np.concatenate(rows)).T, len(book.sites)).T / book.sites.value

    def _window_rates(self, shock_shares: Array, unreported: float) -> Array:
        """By window, up to 1: how much of its loss is still to come, had each its share of the whole by the maps.

        So the claims to come are mostly of a shock whose claims have hardly begun.
        """
        claims, prior, windows = self.holdings[0].claims, self.modelled.prior, self._every_window
        if len(windows) == 1 or claims.is_empty():
            return np.ones(len(windows))
        incurred = shock_probability(claims, shock_shares) @ claims["incurred"].to_numpy()
        modelled = shock_shares @ prior.book.by_zip(prior.response.expected.insured)
        expected = ratio(modelled, modelled.sum()) * (incurred.sum() + unreported)
        during = np.array([[shock in window for shock in range(len(modelled))] for _, window in windows])
        rates = np.maximum(1 - ratio(during @ incurred, during @ expected, 1.0), 0)
        return np.maximum(ratio(rates, rates.max(), 1.0), _LEAST_WINDOW_RATE)


class Priced(NamedTuple):
    """Some draws of a section's gross loss."""

    draws: slice
    units: Array  # by shock, draw and unit
    unitemised: Array | None  # by ZIP and draw
    expected: Array  # as `Drawn` has it


@dataclass(frozen=True, eq=False)
class Section:
    """Risk units of one book that are drawn together, from a random stream of their own."""

    book: Book
    parts: Sequence[RiskUnits]  # one for each portfolio that has such rows
    joint: bool

    @cached_property
    def units(self) -> pl.DataFrame:
        """Follows `UNIT_SCHEMA`."""
        return pl.concat(part.units for part in self.parts)

    def priced(self) -> Iterator[Priced]:
        """The gross loss under the true terms, a few draws at a time. Running totals are after those terms already."""
        unitemised = self._unitemised
        for draws, (gross, expected) in self._drawn(self.book.split.unreported):
            if unitemised is None:
                yield Priced(draws, gross.ultimate(), None, expected)
                continue
            # No one knows which limits the totals have used, but together they bound the rest.
            amount, certain = unitemised[:, draws].sum(axis=0), self._certain
            room = np.maximum(sum(part.capacity for part in self.parts) - gross.settled.sum(axis=(0, 2)) - certain, 0)
            kept = ratio(room, gross.outstanding.sum(axis=(0, 2)) + amount - certain, 1.0).clip(max=1)
            units = gross._replace(outstanding=gross.outstanding * kept[:, None]).ultimate()
            by_zip = unitemised[:, draws] * ratio(certain + (amount - certain) * kept, amount)
            yield Priced(draws, units, by_zip, expected + amount)

    def conditioned(self, totals: Array, numbers: int) -> Iterator[Array]:
        """Gross losses by shock, draw and `units_with_rest` that add up to `totals`. It holds so many `numbers`."""
        limits, held, start = Limits.of(self.units, self.parts[0].windows), [], 0
        for draws, drawn in self._drawn(self.book.split.shaken):
            held.append(drawn.gross)
            size = (draws.stop - start) * sum(part[:, 0].size for part in drawn.gross)
            if size >= numbers or draws.stop == len(totals):
                block = Gross(*(np.concatenate(part, axis=1) for part in zip(*held, strict=True)))
                held.clear()
                yield from conditioned(block, totals[start : draws.stop], limits)
                start = draws.stop

    @cached_property
    def units_with_rest(self) -> pl.DataFrame:
        """The last unit is for loss that no risk has room for. It counts as many small losses on unknown risks."""
        holding = self.parts[0].holding
        row = holding.usual_row[-1]
        place = {"member": holding.member, "zip": holding.zip[row], "item": holding.first_item[row]}
        return pl.concat([self.units, units_of(1, **place, risk=2**31 + self.joint, identified=int(Identified.SMALL))])

    def _drawn(self, shaken: Shaken) -> Iterator[tuple[slice, Drawn]]:
        first, size = self.parts[0], max(UNITS_PER_CHUNK // max(len(self.units), 1), 1)
        name = f"risks {self.joint} {first.for_treaties}" + f" {first.window_set}" * (first.window_set > 0)
        rng, shaken = first.prior.sampler.stream(name, first.holding.member), self.book.under(shaken, first.window_set)
        for start in range(0, self.book.draws, size):
            checkpoint()
            draws = slice(start, min(start + size, self.book.draws))
            each = [part.draw(draws, shaken.of(draws), rng) for part in self.parts]
            if len(each) > 1:
                gross = Gross(
                    *(np.concatenate(part, axis=-1) for part in zip(*(one.gross for one in each), strict=True))
                )
                each = [Drawn(gross, np.sum([one.expected for one in each], axis=0))]
            yield draws, each[0]

    @cached_property
    def _unitemised(self) -> Array | None:
        """This section's part of the running totals: its share of each ZIP's value, or else of the portfolio's."""
        if not self.book.modelled.has_totals:
            return None
        holding, whole = self.parts[0].holding, self.book.split.unitemised
        own = holding.value * self.parts[0].rows
        mine, every = (sum_by(holding.zip, value, len(whole)) for value in (own, holding.value))
        return whole * ratio(mine, every, float(ratio(own.sum(), holding.value.sum())))[:, None]

    @cached_property
    def _certain(self) -> float:
        """The part of the totals that is in every draw."""
        return 0.0 if self._unitemised is None else float(self._unitemised.sum(axis=0).min())
