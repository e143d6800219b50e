"""What an alert says: `type`, `timestamp` and `data`, as Standard Webhooks advises, and `text` for chat tools."""

import html
import re
from datetime import UTC, datetime

from pydantic_core import to_json

from quakeloss.hazard.shakemap import Event
from quakeloss.schemas.alerts import Cause, Crossing
from quakeloss.schemas.amounts import money
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.notices import Notice, counted
from quakeloss.store.tables import Record

_CAUSES: dict[Cause, str] = {
    "shakemap": "a new map",
    "withdrawal": "a map was withdrawn",
    "update": "an update",
    "undo": "evidence was taken back",
}
_OF_RULE = "portfolio_id", "programme_id", "exceed", "chance", "perspective"
_MOST_CHARACTERS = 200  # of a name or description
_ZERO_WIDTH_SPACE = "\u200b"


def of_crossing(rule: Record, check: Record, event: Event, estimate: Estimate, probability: float) -> str:
    data = Crossing(
        **estimate.model_dump(include=set(Crossing.model_fields) - {"event_id", "warnings", *_OF_RULE}),
        **{name: getattr(rule, name) for name in _OF_RULE},
        alert_id=rule.id,
        event_id=check.event_id,
        scenario=event.scenario,
        cause=check.cause,
        probability=probability,
        warnings=[Notice(warning.code, warning.message) for warning in estimate.warnings],  # ZIPs could be thousands
    )
    loss = estimate.net_loss if rule.perspective == "net" and estimate.net_loss else estimate.insured_loss
    size = f"M{event.magnitude:g} " if event.magnitude else ""
    where = f" ({literal(event.description)})" if event.description else ""
    text = (
        f"{size}{'scenario' if event.scenario else 'earthquake'} {literal(check.event_id)}{where}: "
        f"after {_CAUSES[data.cause]}, the chance of {_passing(rule)} "
        f"is {_percent(probability)}. The expected loss is {money(loss.mean)}, with {estimate.level:.0%} bounds of "
        f"{money(loss.lower)} to {money(loss.upper)}."
    )
    if estimate.warnings:
        text += f" The estimate has {counted(len(estimate.warnings), 'warning')}."
    return _message("alert.crossed", check.at, text[0].upper() + text[1:], data)


def of_test(rule: Record) -> str:
    text = f"This is a test of the alert that posts when the chance of {_passing(rule)} reaches {100 * rule.chance:g}%."
    return _message("alert.test", datetime.now(UTC), text, {"alert_id": rule.id, **subject_of(rule)})


def subject_of(rule: Record) -> dict[str, str]:
    return {"programme_id": rule.programme_id} if rule.programme_id else {"portfolio_id": rule.portfolio_id}


def literal(text: str) -> str:
    """Users' words, which a chat tool must not read as markup, a link or a call to a whole channel.

    Markdown reads nothing inside backticks. Slack still reads `&`, `<` and `>` there, and finds addresses.
    """
    visible = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    short = visible if len(visible) <= _MOST_CHARACTERS else visible[:_MOST_CHARACTERS] + "..."
    broken = re.sub(r"@|:(?=//)|\](?=\()|\.(?=[^\W\d_]{2})", rf"\g<0>{_ZERO_WIDTH_SPACE}", short.replace("`", "'"))
    return f"`{html.escape(broken, quote=False) or ' '}`"


def _passing(rule: Record) -> str:
    kind = "a net" if rule.perspective == "net" else "an insured"
    subject = f"the programme {literal(rule.programme_id)}" if rule.programme_id else literal(rule.portfolio_id)
    return f"{kind} loss over {money(rule.exceed)} to {subject}"


def _percent(probability: float) -> str:
    """A simulation cannot show that a thing is certain."""
    return "more than 99%" if probability > 0.99 else f"{100 * probability:.2g}%"


def _message(kind: str, moment: datetime, text: str, data: object) -> str:
    return to_json({"type": kind, "timestamp": moment, "text": text, "data": data}).decode()
