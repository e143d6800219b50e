"""An OED location's deductibles and limits."""

from dataclasses import replace

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Mask, ratio
from quakeloss.formats.tables import MOST_DOLLARS, Columns
from quakeloss.portfolio.payout import FAR, Amount, Payout, Term, bends

COVERAGES = ("1building", "2other", "3contents", "4bi")
_LEVELS = {**{name: [i] for i, name in enumerate(COVERAGES)}, "5pd": [0, 1, 2], "6all": [0, 1, 2, 3]}
_FRANCHISE, _CEA, _CEA_CHOICE = 2, 5, 6
_ROWS_PER_BLOCK = 20_000


class LocationTerms:
    """`values` has a column per coverage, in dollars per risk; `risks` is the number that share a row's amounts."""

    def __init__(self, columns: Columns, values: Array, risks: Array, applies: Mask) -> None:
        self._columns, self._values, self._risks, self._applies = columns, values, risks, applies
        self._codes = {level: self._read(f"locdedcode{level}", 6) for level in _LEVELS}
        self._terms = {level: self._term(level) for level in _LEVELS}
        self._share = columns.number("locparticipation", 0, 1).fill_null(1).to_numpy()[:, None]
        self._check()

    def as_columns(self) -> pl.DataFrame:
        """As `EXPOSURE_SCHEMA` holds terms. All the coverages suffer one damage ratio."""
        blocks = range(0, len(self._values), _ROWS_PER_BLOCK)
        return pl.concat(self._block(slice(start, start + _ROWS_PER_BLOCK)) for start in blocks)

    def _block(self, rows: slice) -> pl.DataFrame:
        value = self._values[rows].sum(axis=1)
        payout = Payout(len(value))
        payment = self._payment(payout, rows)
        x = payout.corners
        y = ratio(payment(x) * self._share[rows], value[:, None])
        kept = bends(x, y) | (np.arange(x.shape[1]) == x.shape[1] - 1)

        start = np.where(y <= 1e-12, x, 0).max(axis=1)
        plain = np.abs(np.clip(x - start[:, None], 0, y[:, -1:]) - y).max(axis=1) < 1e-9
        full = np.where(y >= y[:, -1:] - 1e-12, x, FAR).min(axis=1)
        plain &= np.abs(full - start - y[:, -1]) < 1e-9
        points = pl.DataFrame({"row": np.nonzero(kept)[0].repeat(2), "payout": np.stack([x, y], axis=-1)[kept].ravel()})
        return (
            points.group_by("row", maintain_order=True)
            .agg("payout")
            .select(
                payout=pl.when(pl.Series(~plain)).then("payout"),
                deductible_dollars=start * value,
                limit_dollars=pl.when(pl.Series(full < FAR)).then(pl.Series(y[:, -1] * value)),
            )
        )

    def _payment(self, payout: Payout, rows: slice) -> Amount:
        """Each coverage, then property damage, then all. The CEA's rules are from its table of homeowners' cover."""
        terms = {level: Term(*(part[rows] for part in vars(term).values())) for level, term in self._terms.items()}
        value, code = self._values[rows], self._codes["1building"][rows]

        def loss(coverage: int) -> Amount:
            return lambda x: x * value[:, coverage, None]

        building, other, contents, use = (payout.apply(loss(i), terms[name]) for i, name in enumerate(COVERAGES))
        # Once the dwelling's deductible is met, contents have none. Until then only Homeowners Choice pays for them.
        met = payout.once_positive(building, code >= _CEA)
        none = np.zeros_like(code)
        waived = replace(terms["3contents"], deductible=none, deductible_of_loss=none, least_deductible=none)
        whole = payout.apply(loss(2), waived)

        def damage(x: Array) -> Array:
            return building(x) + other(x) + met(x) * whole(x) + (1 - met(x)) * contents(x) * (code != _CEA)

        property_damage = payout.apply(damage, terms["5pd"])
        return payout.apply(lambda x: property_damage(x) + use(x), terms["6all"])

    def _read(self, name: str, high: float) -> Array:
        """A column, with 0 where it is blank or is for another peril."""
        if not self._columns.has(name):
            return np.broadcast_to(0.0, (len(self._applies), 1))
        return (self._columns.number(name, 0, high).fill_null(0).to_numpy() * self._applies)[:, None]

    def _reject(self, name: str, bad: Mask, reason: str) -> None:
        self._columns.reject(name, pl.Series(bad[:, 0]), reason)

    def _amounts(self, kind: str, level: str) -> tuple[Array, Array]:
        """In dollars, and as a fraction of the loss."""
        name, type_name = f"loc{kind}{level}", f"loc{kind}type{level}"
        amount, form = self._read(name, MOST_DOLLARS), self._read(type_name, 999)
        self._reject(type_name, ~np.isin(form, (0, 1, 2)), "must be 0 (amount), 1 (of loss) or 2 (of value)")
        self._reject(name, (form > 0) & (amount > 1), "must be a fraction, at most 1, for its type: 15% is 0.15")
        value = self._values[:, _LEVELS[level]].sum(axis=1, keepdims=True)
        return amount * ((form == 0) / self._risks + (form == 2) * value), amount * (form == 1)

    def _term(self, level: str) -> Term:
        least, most = (self._read(f"loc{end}ded{level}", MOST_DOLLARS) / self._risks for end in ("min", "max"))
        self._reject(f"locmaxded{level}", (most > 0) & (most < least), "is below the minimum deductible")
        self._reject(
            f"loclimitcode{level}", self._read(f"loclimitcode{level}", 1) != 0, "is annual, which is not modelled"
        )
        franchise = self._codes[level] == _FRANCHISE
        return Term(*self._amounts("ded", level), least, most, franchise, *self._amounts("limit", level))

    def _check(self) -> None:
        dwelling, below = self._codes["1building"], np.zeros_like(self._risks, dtype=bool)
        for level, code in self._codes.items():
            cea = (code >= _CEA) & (code == dwelling) & (level in COVERAGES)
            reason = "is not modelled. The codes read are 0, 2 (franchise), and 5 or 6 (CEA) on the building"
            self._reject(f"locdedcode{level}", ~np.isin(code, (0, _FRANCHISE)) & ~cea, reason)
            term = self._terms[level]
            if level not in COVERAGES:
                for end, bound in (("min", term.least_deductible), ("max", term.most_deductible)):
                    self._reject(
                        f"loc{end}ded{level}", below & (bound > 0), "spans lower deductibles, which is not modelled"
                    )
            below = below | (term.deductible + term.deductible_of_loss + term.least_deductible > 0)
