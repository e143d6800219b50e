"""Word that something stored has changed, from any process.

Every change writes an audit entry, so the trail is the list of changes. A notification only says to look at it now.
One that is lost therefore loses nothing, and behind a pooler, where LISTEN cannot work, looking more often will do.
"""

import time
from collections.abc import Generator
from typing import Any, cast

import psycopg
from sqlalchemy import Engine

from quakeloss.store.audit import CHANNEL, FOR_EVERYONE

_PAUSE_LISTENING_S, _PAUSE_POLLING_S = 1.0, 0.1
_OPEN_AT_START = 1000  # entries before the newest that may be uncommitted when the watch begins
_MOST_AWAITED = 10_000  # a wider gap is of entries that were pruned
_LONGEST_COMMIT_S = 120.0  # an id that is missing for longer belongs to a change that was rolled back
_NEWEST = "SELECT coalesce(max(id), 0) FROM audit"
_NO_ONE = 0  # for what the admin key in the environment does, which has no organisation
_ENTRIES = f"""
    SELECT id, CASE WHEN action <> ALL(%s::text[]) THEN coalesce(organisation, {_NO_ONE}) END FROM audit
    WHERE id > %s OR id = ANY(%s::bigint[])
"""


def watch(engine: Engine) -> Generator[set[int | None], None, None]:
    """At least once a second, the organisations whose answers may have changed. None stands for all of them.

    It starts with None, since anything may have changed before. It raises if the database goes away.
    """
    pooled = engine.raw_connection()
    driver = cast(psycopg.Connection[Any], pooled.driver_connection)
    pooled.detach()  # it is kept for long, and must not go back to the pool still listening
    try:
        driver.rollback()
        driver.autocommit = True
        if listening := driver.prepare_threshold is not None:  # see `connections`
            driver.execute(f"LISTEN {CHANNEL}")
        ((newest,),) = driver.execute(_NEWEST)
        last, awaited = max(newest - _OPEN_AT_START, 0), dict[int, float]()
        changed: set[int | None] = {None}
        while True:
            # Entries commit out of order, so an id that was passed over is asked for again.
            entries = dict(driver.execute(_ENTRIES, (list(FOR_EVERYONE), last, list(awaited))).fetchall())
            now, newest = time.monotonic(), max([last, *entries])
            passed_over = range(max(last + 1, newest - _MOST_AWAITED), newest)
            awaited |= dict.fromkeys(passed_over, now + _LONGEST_COMMIT_S)
            last, awaited = newest, {id_: due for id_, due in awaited.items() if due > now and id_ not in entries}
            yield changed | set(entries.values()) - {_NO_ONE}
            changed = set()
            if listening:
                list(driver.notifies(timeout=_PAUSE_LISTENING_S, stop_after=1))
            else:
                time.sleep(_PAUSE_POLLING_S)
    finally:
        pooled.close()
