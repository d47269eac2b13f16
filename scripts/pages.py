"""The parts of a page that scripts write, between `<!-- name -->` and `<!-- /name -->`."""

import re
from pathlib import Path


def _between(name: str) -> re.Pattern[str]:
    return re.compile(f"(?s)(?<=<!-- {name} -->).*(?=<!-- /{name} -->)")


def read_section(page: Path, name: str) -> str:
    if (found := _between(name).search(page.read_text())) is None:
        raise SystemExit(f"{page} has no markers for {name}")
    return found[0].strip()


def write_section(page: Path, name: str, text: str) -> None:
    read_section(page, name)
    page.write_text(_between(name).sub(lambda _: f"\n{text.strip()}\n", page.read_text()))
