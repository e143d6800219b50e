"""Programmes and sequences, with a running service."""

from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import money, say, show_json, show_table, show_warnings
from quakeloss.client import Client
from quakeloss.schemas.programmes import Programme
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.sequences import SequenceRequest

programmes = typer.Typer(help="Portfolios together, under treaties. See also: loss --programme.", no_args_is_help=True)
sequences = typer.Typer(help="Several shocks, whose name then serves as an event.", no_args_is_help=True)

ProgrammeId = Annotated[str, typer.Argument(help="The programme.")]
SequenceId = Annotated[str, typer.Argument(help="The sequence.")]


@programmes.command("put")
@arg.with_client
@arg.with_options(Reading, without=tuple(Reading.model_fields.keys() - {"encoding", "decimal", "dates"}))
@arg.with_contracts("treaties", "ri_info", "ri_scope")
def put_programme(
    client: Client,
    programme: ProgrammeId,
    portfolios: Annotated[list[str], typer.Argument(help="The portfolios that it covers.")],
    options: dict[str, Any],
    as_json: arg.Json = False,
) -> None:
    """Store a programme, whole."""
    (show_json if as_json else _show_programme)(client.put_programme(programme, portfolios, **options))


@programmes.command("show")
@arg.with_client
def show_programme(client: Client, programme: ProgrammeId, as_json: arg.Json = False) -> None:
    """A programme's treaties, as they were read."""
    (show_json if as_json else _show_programme)(client.programme(programme))


@programmes.command("list")
@arg.with_client
def list_programmes(client: Client, as_json: arg.Json = False) -> None:
    """List your organisation's programmes."""
    found = client.programmes()
    if as_json:
        return show_json(found)
    rows = [(one.programme_id, ", ".join(one.portfolio_ids), one.changed_at, len(one.treaties)) for one in found]
    return show_table(["Programme", "Portfolios", "Changed (UTC)", "Treaties"], rows, words=2)


@programmes.command("delete")
@arg.with_client
def delete_programme(client: Client, programme: ProgrammeId) -> None:
    """Delete a programme. Its portfolios stay."""
    client.delete_programme(programme)
    say(f"Deleted the programme {programme}")


@sequences.command("put")
@arg.with_client
@arg.with_options(SequenceRequest, without=("event_ids",))
def put_sequence(
    client: Client,
    sequence: SequenceId,
    events: Annotated[list[str], typer.Argument(help="The shocks' events.")],
    options: dict[str, Any],
    as_json: arg.Json = False,
) -> None:
    """Store a sequence, whole. Its claims are kept."""
    stored = client.put_sequence(sequence, events, **options)
    return show_json(stored) if as_json else say(f"Sequence {stored.sequence_id}: {', '.join(stored.event_ids)}")


@sequences.command("list")
@arg.with_client
def list_sequences(client: Client, as_json: arg.Json = False) -> None:
    """List your organisation's sequences."""
    found = client.sequences()
    if as_json:
        return show_json(found)
    rows = [(one.sequence_id, ", ".join(one.event_ids), f"{one.policy_hours:g}") for one in found]
    return show_table(["Sequence", "Shocks", "Policy hours"], rows, words=2)


@sequences.command("delete")
@arg.with_client
def delete_sequence(client: Client, sequence: SequenceId) -> None:
    """Delete a sequence that has no evidence."""
    client.delete_sequence(sequence)
    say(f"Deleted the sequence {sequence}")


def _show_programme(programme: Programme) -> None:
    say(f"Programme {programme.programme_id}: {', '.join(programme.portfolio_ids)}")
    rows = [
        (
            t.name,
            t.kind,
            t.priority,
            money(t.attachment),
            t.limit and money(t.limit),
            f"{t.share:.1%}",
            t.reinstatements,
        )
        for t in programme.treaties
    ]
    if rows:
        show_table(["Treaty", "Type", "Priority", "Attachment", "Limit", "Share", "Reinstatements"], rows, words=2)
    show_warnings(programme.warnings)
