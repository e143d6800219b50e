"""Keys, backups and the OpenAPI document."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from quakeloss.cli import arguments as arg
from quakeloss.cli.display import plain, progress_bar, say, show_json, show_table
from quakeloss.cli.serve import DataDir, database, settings_for
from quakeloss.client import Client
from quakeloss.errors import InputError
from quakeloss.store.backup import restore_backup, write_backup

keys = typer.Typer(help="Make, list and revoke keys. Needs the admin key.", no_args_is_help=True)


@keys.command("create")
@arg.with_client
def create_key(
    client: Client,
    organisation: Annotated[str, typer.Argument(help="Keys with the same organisation share its portfolios.")],
    role: Annotated[str, typer.Option(help="viewer, insurer, agency or admin.")] = "insurer",
    name: Annotated[str | None, typer.Option(help="Who or what will use it.")] = None,
    expires_at: Annotated[str | None, typer.Option(help="When it stops working.", show_default="never")] = None,
    as_json: arg.Json = False,
) -> None:
    """Make a key and print it. It is shown only this once."""
    made = client.create_key(organisation, role, name=name, expires_at=expires_at)
    for warning in made.warnings or ():  # apart from the key, which a script captures
        print(plain(f"Warning: {warning.message}"), file=sys.stderr)
    return show_json(made) if as_json else say(made.key)


@keys.command("list")
@arg.with_client
def list_keys(client: Client, as_json: arg.Json = False) -> None:
    """List every key, without its secret."""
    found = client.keys()
    if as_json:
        return show_json(found)
    rows = [
        (k.id, k.organisation, k.role, k.created_at, k.revoked_at, k.expires_at, k.last_used_at, k.name) for k in found
    ]
    return show_table(["Id", "Organisation", "Role", "Made", "Revoked", "Expires", "Last used", "Name"], rows, words=8)


@keys.command("revoke")
@arg.with_client
def revoke_key(client: Client, key_id: Annotated[str, typer.Argument(help="From the list.")]) -> None:
    """Revoke a key, at once and on every replica."""
    client.revoke_key(key_id)


@arg.with_client
def erase_organisation(
    client: Client,
    name: Annotated[str, typer.Argument(help="Exactly as `keys list` gives it.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Erase an organisation for good, with all that it stored. Needs the admin key."""
    if not yes:
        typer.confirm(plain(f"Erase {name}, with its keys, portfolios, claims and alerts?"), abort=True)
    client.erase_organisation(name)
    say(f"Erased: {name}")


@arg.with_client
def whoami(client: Client, as_json: arg.Json = False) -> None:
    """Show whose key you are using, and what it may do."""
    key = client.whoami()
    if as_json:
        return show_json(key)
    return show_table(
        ["Organisation", "Role", "Name", "Expires"], [(key.organisation, key.role, key.name, key.expires_at)], words=4
    )


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip to write.")], data_dir: DataDir = None
) -> None:
    """Write everything in the database to one file. The service may keep running."""
    settings = settings_for(data_dir)
    if settings.database_url is None and not (settings.data_dir.expanduser() / "postgres").is_dir():
        raise InputError(f"{settings.data_dir} holds no database. Give --data-dir, or set QUAKELOSS_DATABASE_URL.")
    with database(settings) as service, progress_bar("Backing up"):
        counts = write_backup(service.engine, file)
    say(f"Backed up {_contents(counts)} to {file}.")


def restore(file: Annotated[Path, arg.input_file("A zip from `quakeloss backup`.")], data_dir: DataDir = None) -> None:
    """Load a backup into a new database, embedded or external."""
    with database(settings_for(data_dir)) as service, progress_bar("Restoring"):
        counts = restore_backup(service.engine, file)
    say(f"Restored {_contents(counts)}.")


def openapi() -> None:
    """Print the OpenAPI document."""
    from quakeloss.api.app import create_app

    print(json.dumps(create_app().openapi(), indent=2))


def _contents(counts: dict[str, int]) -> str:
    return (
        f"{counts['shakemaps']:,} maps, {counts['portfolios']:,} portfolios and {counts['claims']:,} claim valuations"
    )
