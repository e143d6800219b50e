"""The `quakeloss` command. Each command imports what it needs as it runs, so that `--help` is quick."""

import sys

import typer

from quakeloss.cli import estimate, serve
from quakeloss.errors import QuakelossError

app = typer.Typer(
    help="Insured loss after an earthquake, with bounds that narrow as claims arrive.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serve.serve)
app.command()(estimate.estimate)
app.command()(serve.openapi)


def main() -> None:
    try:
        app(prog_name="quakeloss")
    except QuakelossError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
