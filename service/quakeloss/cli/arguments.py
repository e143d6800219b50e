"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def input_file(meaning: str, *, option: bool = False) -> Any:
    return (typer.Option if option else typer.Argument)(exists=True, dir_okay=False, help=meaning)


ShakeMapFile = Annotated[Path, input_file("grid.xml, or a JSON grid.")]
ExposureFile = Annotated[Path, input_file("A table of exposure.")]
UncertaintyFile = Annotated[Path | None, input_file("The map's uncertainty.xml.", option=True)]
Json = Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")]
Model = Annotated[str | None, typer.Option(help="Vulnerability model.", show_default="wesson")]
MeasureName = Annotated[str | None, typer.Option(help="sa03, mmi, pgv, pga, sa10 or sa30.")]
Level = Annotated[float | None, typer.Option(help="Probability between the bounds.", show_default="0.9")]
Draws = Annotated[int | None, typer.Option(help="Size of the simulation.", show_default="4000")]
Seed = Annotated[int | None, typer.Option(help="Seed of the simulation.", show_default="0")]
By = Annotated[str | None, typer.Option(help="'zip' adds each ZIP's result.")]
Assume = Annotated[list[str] | None, typer.Option(help="Change an assumed parameter, as name:value.")]


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
