"""A report as a PDF/A file, with its fonts embedded."""

import json
import re
import unicodedata
from dataclasses import fields
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import matplotlib as mpl
import typst

from perdure.errors import FailedPreconditionError
from perdure.reports.content import Block, Facts, Figure, Report, Table, Warnings

# Typst brings the first, and Matplotlib the second, so that Latin, Greek and Cyrillic look the same everywhere.
_FONTS = ("Libertinus Serif", "DejaVu Sans")
_CHINESE_FONTS = ("Noto Serif CJK SC", "Noto Sans CJK SC", "Source Han Serif SC", "Source Han Sans SC", "PingFang SC")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufeff\ufffe\uffff]")
_UNSHOWN = re.compile(r"""the text `?["'](.+?)["']`? could not be displayed""", re.DOTALL)
_TALL_CELL = 400


@cache
def fonts(*, system: bool = True) -> typst.Fonts:
    """The fonts that come with the packages, and those of the system unless they are switched off."""
    return typst.Fonts(include_system_fonts=system, font_paths=[str(Path(mpl.get_data_path(), "fonts", "ttf"))])


def render_pdf(report: Report, *, created: datetime | None = None, available: typst.Fonts | None = None) -> bytes:
    """The same report and `created` give the same bytes. A character that no font has is an error, never a box."""
    available = available or fonts()
    language, _, region = report.language.partition("-")
    content = {
        "title": report.title,
        "subtitle": report.subtitle,
        "footer": report.footer,
        "language": language,
        "region": region or None,
        "fonts": _families(available),
        "blocks": [_block(block) for block in report.blocks],
    }
    try:
        # Plain PDF would only draw an empty box for a missing character; PDF/A refuses it.
        return typst.compile(
            files("perdure.reports").joinpath("pdf.typ").read_bytes(),
            font_paths=available,
            sys_inputs={"report": json.dumps(_printable(content), ensure_ascii=False)},
            pdf_standards="a-2b",
            pdf_tags=False,
            timestamp=int((created or datetime.now(UTC)).timestamp()),
        )
    except typst.TypstError as error:
        if not (found := _UNSHOWN.search(error.message)):
            raise
        # The next attempt must see a font that is installed meanwhile.
        fonts.cache_clear()
        raise missing_font(found[1]) from None


def _families(available: typst.Fonts) -> list[str]:
    """In order of preference. A "last resort" font has a box for every character, so it is left out."""
    installed = sorted(name for name in available.families() if "lastresort" not in name.lower().replace(" ", ""))
    chinese = [name for name in _CHINESE_FONTS if name in installed]
    return list(dict.fromkeys([_FONTS[0], *chinese[:1], _FONTS[1], *installed]))


def missing_font(text: str) -> FailedPreconditionError:
    chinese = any(unicodedata.east_asian_width(character) in "WF" and character < "\U0001f000" for character in text)
    remedy = "a Chinese font, such as Noto CJK (Debian: fonts-noto-cjk)," if chinese else "a font that has it"
    return FailedPreconditionError(f'no installed font can show "{text}"; install {remedy} where the life service runs')


def _block(block: Block) -> dict[str, Any]:
    content = {field.name: getattr(block, field.name) for field in fields(block)} | {"kind": block.kind}
    if isinstance(block, Figure):
        content["svg"] = block.svg.decode()
    elif isinstance(block, Warnings):
        content["warnings"] = [{"code": warning.code, "message": warning.message} for warning in block.warnings]
    elif isinstance(block, Table):
        content["widths"] = block.widths or [_width(*column) for column in zip(block.headers, *block.rows, strict=True)]

    if isinstance(block, Table | Facts):
        # A row stays on one page, unless it might not fit on one.
        content["tall"] = any(len(cell) > _TALL_CELL or cell.count("\n") > 20 for row in block.rows for cell in row)
    return content


def _width(header: str, *cells: str) -> float:
    """Roughly in characters: a header may wrap between words, and a long cell gets less than its length."""
    longest = max(map(_length, [*cells, *header.split(), header[: len(header) // 2]]))
    return 3 + min(longest, 20 + (min(longest, 100) - 20) / 3)


def _length(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text[:100])


def _printable(value: Any) -> Any:
    if isinstance(value, str):
        return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", value.replace("\r\n", "\n").replace("\t", " "))
    if isinstance(value, dict):
        return {name: _printable(item) for name, item in value.items()}
    return [_printable(item) for item in value] if isinstance(value, list | tuple) else value
