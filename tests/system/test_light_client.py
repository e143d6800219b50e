"""The client runs where the science and the server are not loaded."""

import subprocess
import sys

PROGRAM = """
import sys, quakeloss
quakeloss.Estimate, quakeloss.Calibration
try:
    quakeloss.Client("http://127.0.0.1:8000", "key").put_portfolio("homes", "no such file.csv")
except quakeloss.InputError:
    print(*sys.modules)
"""


def test_a_client_loads_no_heavy_library():
    loaded = set(subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split())
    assert {"httpx", "pydantic"} <= loaded
    assert not loaded & {"fastapi", "numpy", "polars", "psycopg", "pydantic_settings", "scipy", "sqlalchemy"}


def test_the_list_of_commands_is_whole_and_loads_no_science():
    script = (
        "import sys; from typer.main import get_command; from quakeloss.cli import _app\n"
        "def listed(wanted): return {n: c.help for n, c in get_command(_app(wanted)).commands.items()}\n"
        "quick = listed('--help'); _app('loss'); heavy = {'numpy', 'polars', 'sqlalchemy'} & set(sys.modules)\n"
        "assert not heavy, heavy\n"
        "assert quick == listed('')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
