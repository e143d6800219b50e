"""Keeping the service's events on the maps that ComCat prefers."""

import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypeAlias

from quakeloss.client import Client
from quakeloss.comcat import Change, ComCat, Listing, RefusedError, event_of
from quakeloss.errors import InputError, NotFoundError, UnavailableError
from quakeloss.formats.archive import File
from quakeloss.schemas.maps import MapVersion, Withdrawal
from quakeloss.schemas.notices import Notice

Outcome: TypeAlias = MapVersion | Withdrawal | Notice | str  # text is a failure

_FAILURES = UnavailableError, NotFoundError, InputError
_COMCAT_ID = re.compile(r"[A-Za-z0-9][\w.-]+", re.ASCII)  # no other id is sent to the USGS
_OVERLAP = timedelta(minutes=10)  # answers are cached for a minute, and a product is indexed after its own time
_RECHECKED = 10  # stored events asked for at each look in turn, for whatever the search has missed


class _Seen(NamedTuple):
    ids: frozenset[str]
    updated: int | None
    version: int | None  # the service's current one, as the watcher left it


def post_preferred(client: Client, event_id: str, listing: Listing, grid: File, uncertainty: File | None) -> MapVersion:
    """Forced, since ComCat's choice need not be the latest made, and trusted, since it is the USGS's own."""
    return client.post_shakemap(
        grid.data,
        uncertainty=uncertainty and uncertainty.data,
        event_id=event_id,
        comcat_product=listing.preferred,
        force=True,
        trust_map=True,
    )


class Watcher:
    """The service records which product each map is, so what is remembered here only saves questions."""

    def __init__(self, source: ComCat, client: Client, magnitude: float) -> None:
        self._source, self._client, self._magnitude = source, client, magnitude
        self._seen: dict[str, _Seen] = {}  # by the service's id, the longest unchecked first
        self._searched_at: datetime | None = None

    def look(self) -> Iterator[Outcome]:
        """What was posted or withdrawn, and what went wrong. An event that fails is tried again next time."""
        try:
            events = self._client.events(include_unmapped=True)
        except UnavailableError as error:
            yield str(error)
            return
        try:
            recent = self._source.recent(self._magnitude)
        except _FAILURES as error:
            recent = []
            yield str(error)
        changed = yield from self._search()
        held = {event.event_id: event for event in reversed(events) if _COMCAT_ID.fullmatch(event.event_id)}

        this_look = _Look(self._source, self._client, recent)
        for event_id in self._due(held, [*recent, *changed]):
            yield from self._follow(this_look, event_id, held[event_id])
        # After the stored events, one of which may turn out to be a new one under an older id.
        known = this_look.ids.union(map(str.lower, held), *(self._seen[name].ids for name in held.keys() & self._seen))
        for change in recent:
            if not change.ids & known:
                yield from self._follow(this_look, change.event_id, None)

    def _search(self) -> Generator[str, None, list[Change]]:
        """What has changed since the last search that was answered. The first look asks for every event instead."""
        started, changed = datetime.now(UTC), []
        if self._searched_at:
            since = self._searched_at - _OVERLAP
            try:
                try:
                    changed = self._source.changed_since(since)
                except RefusedError as error:  # too many matches, perhaps, and waiting would only add to them
                    yield str(error)
                    changed = self._source.changed_since(since, mapped_only=True)
            except _FAILURES as error:
                yield str(error)
                return []
        self._searched_at = started
        return changed

    def _due(self, held: Mapping[str, MapVersion], changes: Sequence[Change]) -> list[str]:
        in_turn = [event_id for event_id in self._seen if event_id in held][:_RECHECKED]

        def is_due(event_id: str) -> bool:
            seen, event = self._seen.get(event_id), held[event_id]
            if seen is None or event_id in in_turn or seen.version != (event.version if event.current else None):
                return True
            return any(change.ids & seen.ids and change[1:] != (seen.ids, seen.updated) for change in changes)

        return list(filter(is_due, held))

    def _follow(self, look: "_Look", event_id: str, stored: MapVersion | None) -> Iterator[Outcome]:
        before = self._seen.pop(event_id, None)
        current = stored if stored and stored.current else None
        try:
            listing = look.listing(event_id, stored)
            if listing is None and stored is None:
                raise NotFoundError("It is in ComCat's feed, but a look-up does not find it.")
            if listing is None and current and current.comcat_product and (before is None or before.updated):
                yield Notice("unknown_to_comcat", f"ComCat no longer knows {event_id}. Its map is left as it is.")
            if listing and (listing.preferred is None or listing.preferred != (current and current.comcat_product)):
                for outcome in look.align(event_id, listing, stored is not None):
                    current = outcome if isinstance(outcome, MapVersion) else outcome.current_map
                    yield outcome
        except _FAILURES as error:
            yield f"{event_id}: {error}"
        else:
            ids, updated = (listing.ids, listing.updated) if listing else (frozenset({event_id.lower()}), None)
            self._seen[event_id] = _Seen(ids, updated, current.version if current else None)


class _Look:
    """One round of questions. An event that the service knows by two ids is asked for and downloaded once."""

    def __init__(self, source: ComCat, client: Client, recent: Sequence[Change]) -> None:
        self._source, self._client, self._recent = source, client, recent
        self.ids: set[str] = set()  # of every event that has been followed
        self._listings: dict[str, Listing | None] = {}
        self._downloaded: tuple[str | None, tuple[File, File | None]] | None = None

    def listing(self, event_id: str, stored: MapVersion | None) -> Listing | None:
        found = self._look_up(event_id)
        if found is None and stored and stored.comcat_product:
            found = self._owner(stored.comcat_product)
        self.ids |= found.ids if found else set()
        return found

    def _owner(self, product: str) -> Listing | None:
        """An id can be dropped from an event, which is then found by the product that its map came from."""
        if found := self._look_up(event_of(product)):
            return found
        listings = (self._look_up(change.event_id) for change in self._recent)
        return next((listing for listing in listings if listing and listing.lists(product)), None)

    def align(self, event_id: str, listing: Listing, is_stored: bool) -> Iterator[MapVersion | Withdrawal]:
        """Post the preferred map, then withdraw those that ComCat no longer stands by, even if the post failed."""
        failure = None
        if listing.maps:
            try:
                yield post_preferred(self._client, event_id, listing, *self._download(listing))
            except _FAILURES as error:
                failure = error
        # The current map goes last, so that no other takes its place for a moment.
        versions = sorted(self._client.shakemaps(event_id), key=lambda version: version.current) if is_stored else []
        for version in versions:
            if version.withdrawn_at is None and _is_disowned(version, listing):
                yield self._client.withdraw_shakemap(event_id, version.version)
        if failure:
            raise failure

    def _look_up(self, event_id: str) -> Listing | None:
        if event_id.lower() not in self._listings:
            found = self._listings[event_id.lower()] = self._source.look_up(event_id)
            self._listings |= dict.fromkeys(found.ids if found and found.maps else (), found)
        return self._listings[event_id.lower()]

    def _download(self, listing: Listing) -> tuple[File, File | None]:
        if self._downloaded is None or self._downloaded[0] != listing.preferred:
            self._downloaded = listing.preferred, self._source.download(listing)
        return self._downloaded[1]


def _is_disowned(version: MapVersion, listing: Listing) -> bool:
    """A map that names no product may still be ComCat's, posted by hand or by an earlier release.

    It goes only if ComCat has no map at all, and stays if it is plainly the agency's own or was forced.
    """
    if version.comcat_product:
        return not listing.lists(version.comcat_product)
    if listing.maps or version.scenario or version.forced or version.grid is None:
        return False
    return listing.deleted or version.lon is not None
