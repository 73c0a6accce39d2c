import io
from datetime import UTC, datetime

import pytest
from pypdf import PdfReader

from perdure.errors import FailedPreconditionError
from perdure.models.notice import Notice
from perdure.reports import Facts, Heading, Headline, Items, Report, Table, Text, Warnings
from perdure.reports.pdf import fonts, render_pdf

MARKUP = """#panic("x") ] } $a^2$ *b* _c_ <d> @e // f `g` \\n "h" 'i' -- ..."""


def pages(report, **options):
    return ["".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(render_pdf(report, **options))).pages]


def test_text_in_every_place_is_never_markup():
    text = MARKUP
    blocks = [Headline(text, text), Heading(text), Text(text), Items([text]), Facts([(text, text)])]
    blocks += [Table([text], [[text]], text), Warnings([Notice(text, text)])]
    assert "".join(pages(Report(text, blocks, text, text))).count("".join(text.split())) == 15


def test_a_character_that_no_font_has_is_an_error_and_not_a_box():
    with pytest.raises(FailedPreconditionError, match=r'"电".*fonts-noto-cjk'):
        render_pdf(Report("Cell", [Table(["a"], [["电池"]])]), available=fonts(system=False))


def test_the_packages_own_fonts_suffice_for_symbols_and_control_characters_are_replaced():
    assert "≥≤✓λχ²Ω°…Ж" in pages(Report("≥ ≤ ✓ λ χ² Ω ° … Ж", [Text("a\x07b")]), available=fonts(system=False))[
        0
    ].replace("Ω", "Ω")


@pytest.mark.slow
def test_long_tables_and_cells_run_on_with_nothing_lost():
    rows = [[f"row{i}x", "f" * 150] for i in range(80)] + [["tall", "word " * 3000 + "END"]]
    found = pages(Report("t", [Table(["Head", "b"], rows), Facts([("k", "line\n" * 90 + "LAST")])]))
    assert all("Head" in page for page in found[:3])
    whole = "".join(found)
    assert (whole.count("f" * 150), whole.count("word"), whole.count("line")) == (80, 3000, 90)


def test_the_same_report_and_date_give_the_same_archival_file():
    first, second = (render_pdf(Report("t", []), created=datetime(2026, 1, 1, tzinfo=UTC)) for _ in range(2))
    assert first == second
    assert b"pdfaid" in first
