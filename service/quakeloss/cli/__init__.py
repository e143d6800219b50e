"""The `quakeloss` command."""

import ast
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

import quakeloss
from quakeloss import errors
from quakeloss.cli.display import plain

_EXIT_CODES: dict[type[Exception], int] = {
    errors.AuthenticationError: 3,
    errors.ForbiddenError: 3,
    errors.NotFoundError: 4,
    errors.UnavailableError: 5,
}
_PANELS = {
    "From files, with no server": "local.estimate local.compare develop.develop local.calibrate local.home_loss "
    "local.annual_loss",
    "Making inputs": "generate.scenario generate.records generate.simulate usgs.fetch",
    "With a service": "maps.post_map maps.withdraw_map maps.maps usgs.watch maps.events impact.impact "
    "remote.upload remote.portfolios versions.portfolio_versions versions.restore_portfolio remote.send "
    "updates.updates updates.undo mappings.mappings programmes.programmes programmes.sequences "
    "overview.overview alerts.alerts "
    "remote.loss remote.history forecasts.forecast forecasts.change forecasts.call_list "
    "remote.survey_plan remote.models remote.fit places.places admin.keys admin.erase_organisation admin.whoami",
    "Running a service": "demo.demo serve.serve serve.worker admin.backup admin.restore admin.openapi",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"quakeloss {quakeloss.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Declares the options that come before any command."""


@cache
def _summaries(module: str) -> dict[str, str | None]:
    """Each command's help, read from the module's source, so that listing the commands imports none of them."""
    summaries = {}
    for node in ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes()).body:
        match node:
            case ast.FunctionDef(name=name):
                summaries[name] = ast.get_docstring(node)
            case ast.Assign([ast.Name(name)], ast.Call(keywords=[ast.keyword("help", ast.Constant(str(text))), *_])):
                summaries[name] = text
    return summaries


def _app(wanted: str) -> typer.Typer:
    """With only the command that is wanted, if there is one, since importing them all takes a while."""
    app = typer.Typer(
        help="Insured loss after an earthquake, with bounds that narrow as claims arrive.",
        epilog="Exit codes: 1 input refused, 2 usage, 3 key refused, 4 not found, 5 server unavailable.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    entries = [(panel, *entry.split(".")) for panel, text in _PANELS.items() for entry in text.split()]
    if wanted == "--help":
        for panel, module, name in entries:
            app.command(name.replace("_", "-"), help=_summaries(module)[name], rich_help_panel=panel)(lambda: None)
        return app
    chosen = [entry for entry in entries if entry[2] == wanted.replace("-", "_")] or entries
    for panel, module, name in [] if wanted == "--version" else chosen:
        command = getattr(import_module(f"quakeloss.cli.{module}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(rich_help_panel=panel)(command)
    return app


def main() -> None:
    if (wanted := "".join(sys.argv[1:2])) in ("serve", "worker", "demo"):
        from quakeloss.workflows.tuning import share_one_heap

        share_one_heap()
    try:
        _app(wanted)(prog_name="quakeloss")
    except (errors.QuakelossError, OSError) as error:
        print(f"Error: {plain(error)}", file=sys.stderr)
        if isinstance(error, errors.TableError):
            print("".join(f"  {plain(problem)}\n" for problem in error.problems[10:]), end="", file=sys.stderr)
        sys.exit(next((code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)), 1))
