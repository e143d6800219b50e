"""The manual's examples, run in order on the demo's files. Its `sh` blocks need a network or Docker, and are not."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ADMIN_KEY, QUAKELOSS, ROOT, User, environment

TUTORIAL = "docs/tutorial.md"
PAGES = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in ("agencies", "insurers", "develop", "reinsurance", "dashboard", "models", "python", "operations")
    ),
]


def blocks(page):
    return re.findall(r"^```(bash|python)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def runner(live, folder):
    env = environment(
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        no_proxy="127.0.0.1",
        QUAKELOSS_URL=live.url,
        QUAKELOSS_KEY=User(live).key,
        QUAKELOSS_ADMIN_KEY=ADMIN_KEY,
        QUAKELOSS_DATABASE_URL=live.database_url,
    )
    shells = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}

    def run(language, code):
        command = [*shells[language], code]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, code + done.stdout[-1000:] + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def run(live, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    subprocess.run(
        [*QUAKELOSS, "demo", "--no-stay", "--days", "0", "--port", "0", "--folder", folder],
        env=environment(),
        check=True,
    )
    return runner(live, folder)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(run, page):
    for language, code in blocks(page):
        assert run(language, code).strip()


def test_the_tutorial_reaches_a_net_loss_from_an_empty_folder(live, tmp_path):
    run = runner(live, tmp_path)
    first, from_files, from_service = (run(*block) for block in blocks(TUTORIAL))
    assert "Insured loss" in first
    for answer in (from_files, from_service):
        assert "as of 2024-04-03" in answer
        assert "Net loss" in answer


def test_no_example_is_left_out_and_no_link_is_broken():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    assert {str(page.relative_to(ROOT)) for page in pages if blocks(page)} == {*PAGES, TUTORIAL}
    for page in pages:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings], anchor
