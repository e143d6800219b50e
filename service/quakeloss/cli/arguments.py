"""Arguments that several commands share. A command's flags are the API's options, made from the same models."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, cast, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from quakeloss.errors import InputError, quoted
from quakeloss.schemas.calibrations import Calibration
from quakeloss.schemas.fields import validated
from quakeloss.schemas.options import Format

Command = Callable[..., None]
SUBJECT_IDS = ("event_id", "portfolio_id")  # arguments of a command, and so not among its flags
_CONTRACT_FILES = {
    "accounts": "An OED account file, for an OED location file.",
    "ri_info": "OED's file of treaties.",
    "ri_scope": "OED's file of what each treaty covers.",
    "treaties": "A JSON list of treaties, in place of OED's files.",
}


def input_file(meaning: str, *, option: bool = False) -> Any:
    return (typer.Option if option else typer.Argument)(exists=True, dir_okay=False, help=meaning)


ShakeMapFile = Annotated[Path, input_file("grid.xml, raster.zip, a station list or table, or a JSON grid or scenario.")]
ExposureFile = Annotated[Path, input_file("A table of exposure, or an OED location file.")]
UncertaintyFile = Annotated[Path | None, input_file("The map's uncertainty.xml.", option=True)]
ClaimsFile = Annotated[Path | None, input_file("A table of claims.", option=True)]
PlacesFiles = Annotated[
    list[Path] | None,
    input_file("ZIP points to use over the packaged ones. May repeat.", option=True),
]
SamplesFile = Annotated[Path | None, input_file("A table of samples.", option=True)]
TotalsFile = Annotated[Path | None, input_file("A table of running totals.", option=True)]
Output = Annotated[Path | None, typer.Option("--output", "-o", dir_okay=False, help="Write to this file.")]
Json = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]
FormatName = Annotated[
    str | None, typer.Option("--format", help="json, csv, geojson, melt, qelt, selt or summary_info.")
]
AsOf = Annotated[
    str | None,
    typer.Option(
        help="The moment up to which the feed is complete.",
        show_default="now, or for a past event the rows' latest date",
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the rows, and store nothing.")]
Url = Annotated[
    str | None, typer.Option(envvar="QUAKELOSS_URL", help="The service.", show_default="http://127.0.0.1:8000")
]
Key = Annotated[
    str | None, typer.Option(envvar="QUAKELOSS_KEY", help="Your key. The variable keeps it out of process lists.")
]
EventId = Annotated[str, typer.Argument(help="The event.")]
PortfolioId = Annotated[str, typer.Argument(help="The portfolio.")]
OfProgramme = Annotated[bool, typer.Option("--programme", help="The name is a programme's, not a portfolio's.")]


def subject(name: str, options: dict[str, Any], is_programme: bool) -> tuple[Any, dict[str, Any]]:
    """The portfolio and the options to give the client."""
    return (None, options | {"programme_id": name}) if is_programme else (name, options)


def with_options(*kinds: type[BaseModel], without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """A flag for each field. The command gets those that were given in `options`, and the model checks them."""
    fields = {name: field for kind in kinds for name, field in kind.model_fields.items() if name not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in fields}
            command(**arguments, options={name: value for name, value in given.items() if value not in (None, [])})

        return _resigned(run, "options", [_flag(name, field) for name, field in fields.items()])

    return decorate


def with_contracts(*parts: str) -> Callable[[Command], Command]:
    """Flags for files of terms and treaties, all by default. It goes under `with_options`, and adds to `options`."""
    names = parts or tuple(_CONTRACT_FILES)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(options: dict[str, Any], **arguments: Any) -> None:
            files = {name: path for name in names if (path := arguments.pop(name))}
            command(**arguments, options=options | files)

        flags = [
            _keyword(name, Annotated[Path | None, input_file(_CONTRACT_FILES[name], option=True)]) for name in names
        ]
        return _resigned(run, "", flags)

    return decorate


def with_client(command: Command) -> Command:
    @functools.wraps(command)
    def run(url: str | None, key: str | None, **arguments: Any) -> None:
        from quakeloss.client import Client  # commands that need no service start faster without it

        with Client(url, key, retries=3) as client:
            command(client=client, **arguments)

    return _resigned(run, "client", [_keyword("url", Url), _keyword("key", Key)])


def own_model(options: dict[str, Any]) -> dict[str, Any]:
    """`--model` may be the file that `quakeloss calibrate` wrote."""
    if str(options.get("model")).endswith(".json"):
        from quakeloss.formats.decoding import parse_json  # it loads Polars, which most commands do without

        content = parse_json(Path(options["model"]).read_bytes(), "model file")
        return options | {"model": validated(Calibration, content, "model file")}
    return options


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    kind, many = field.annotation, get_origin(field.annotation) is list
    choices = [value for part in (kind, *get_args(kind)) for value in get_args(part) if isinstance(value, str)]
    text = (field.description or "").replace("`", "") + " May repeat." * many
    shown = False if many or field.is_required() or field.default is None else str(field.default)
    if kind is bool and field.default is False:
        return _keyword(name, Annotated[bool | None, typer.Option(f"--{name.replace('_', '-')}", help=text)])
    option = typer.Option(help=text, show_default=shown, metavar="|".join(choices) or "VALUE")
    return _keyword(name, Annotated[list[str] | None, option] if many else Annotated[str | None, option])


def _keyword(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _resigned(command: Any, dropped: str, added: list[inspect.Parameter]) -> Command:
    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != dropped] + added
    command.__signature__ = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def as_format(name: str | None, path: Path | None) -> Format:
    """The named format, or else the one that the file's suffix names."""
    name = name or (path.suffix[1:].lower() if path else "json")
    if name not in get_args(Format):
        raise InputError(f"There is no format {quoted(name)}. There are: {', '.join(get_args(Format))}.")
    return cast(Format, name)
