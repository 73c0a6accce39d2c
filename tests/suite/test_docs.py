import re
from pathlib import Path

import pytest

from perdure.platform.settings import Settings
from perdure_cli.main import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md"), ROOT / "examples/README.md"]
TEXT = {page.resolve(): page.read_text(encoding="utf-8") for page in PAGES}


def anchors(page):
    return {
        re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.+)", TEXT[page])
    }


def test_every_link_leads_somewhere():
    broken = []
    for page, text in TEXT.items():
        for path, anchor in set(re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text)):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme = TEXT[(ROOT / "README.md").resolve()]
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in readme] == []


def test_every_setting_and_command_is_described():
    manual = "\n".join(TEXT.values())
    names = [f"PERDURE_{name.upper()}`" for name in Settings.model_fields] + [f"perdure {name}" for name in COMMANDS]
    assert [name for name in names if name not in manual] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(perdure, command):
    result = perdure(command, "--help")
    assert (result.code, result.out.split()[:3]) == (0, ["Usage:", "perdure", command])
