"""The `quakeloss` command."""

import sys

import typer

from quakeloss import errors
from quakeloss.cli import admin, demo, generate, local, remote, serve, usgs
from quakeloss.cli.arguments import Command
from quakeloss.cli.display import plain

_EXIT_CODES: dict[type[Exception], int] = {
    errors.AuthenticationError: 3,
    errors.ForbiddenError: 3,
    errors.NotFoundError: 4,
    errors.UnavailableError: 5,
}
_PANELS: dict[str, list[Command]] = {
    "From files, with no server": [local.estimate, local.compare, local.calibrate, local.home_loss, local.annual_loss],
    "Making inputs": [generate.scenario, generate.records, generate.simulate, usgs.fetch],
    "With a service": [
        *(remote.post_map, usgs.watch, remote.events, remote.upload, remote.portfolios, remote.send),
        *(remote.loss, remote.history, remote.survey_plan, remote.models, remote.fit),
    ],
    "Running a service": [demo.demo, serve.serve, serve.worker, admin.backup, admin.restore, admin.openapi],
}

app = typer.Typer(
    help="Insured loss after an earthquake, with bounds that narrow as claims arrive.",
    epilog="Exit codes: 1 input refused, 2 usage, 3 key refused, 4 not found, 5 server unavailable.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(admin.keys, name="keys", rich_help_panel="With a service")


def main() -> None:
    try:
        app(prog_name="quakeloss")
    except (errors.QuakelossError, OSError) as error:
        print(f"Error: {plain(error)}", file=sys.stderr)
        if isinstance(error, errors.TableError):
            print("".join(f"  {plain(problem)}\n" for problem in error.problems[10:]), end="", file=sys.stderr)
        sys.exit(_EXIT_CODES.get(type(error), 1))
