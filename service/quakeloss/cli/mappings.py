"""Saved reading options."""

from typing import Annotated, Any

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import say, show_json, show_table
from quakeloss.client import Client
from quakeloss.schemas.mappings import SavedMapping
from quakeloss.schemas.reading import ReadingOptions

mappings = typer.Typer(help="Save, list and delete reading options, for --mapping.", no_args_is_help=True)
MappingId = Annotated[str, typer.Argument(help="The mapping.")]


@mappings.command("save")
@arg.with_client
@arg.with_options(ReadingOptions)
def save(client: Client, mapping: MappingId, options: dict[str, Any], as_json: arg.Json = False) -> None:
    """Save reading options under a name, in place of any that it had."""
    saved = client.put_mapping(mapping, **options)
    return show_json(saved) if as_json else say(f"Saved {mapping}: {_options(saved)}")


@mappings.command("list")
@arg.with_client
def list_mappings(client: Client, as_json: arg.Json = False) -> None:
    """List your organisation's mappings."""
    found = client.mappings()
    if as_json:
        return show_json(found)
    return show_table(
        ["Mapping", "Saved (UTC)", "Options"], [(m.mapping_id, m.saved_at, _options(m)) for m in found], words=3
    )


@mappings.command("show")
@arg.with_client
def show(client: Client, mapping: MappingId, as_json: arg.Json = False) -> None:
    """Print one mapping's options."""
    saved = client.mapping(mapping)
    return show_json(saved) if as_json else say(_options(saved))


@mappings.command("delete")
@arg.with_client
def delete(client: Client, mapping: MappingId) -> None:
    """Delete a mapping. What was read with it stays."""
    client.delete_mapping(mapping)
    say(f"Deleted {mapping}")


def _options(saved: SavedMapping) -> str:
    given = saved.model_dump(include=set(ReadingOptions.model_fields), exclude_defaults=True)
    each = (
        (name, value) for name, values in given.items() for value in (values if isinstance(values, list) else [values])
    )
    return "; ".join(f"{name}={value}" for name, value in each)
