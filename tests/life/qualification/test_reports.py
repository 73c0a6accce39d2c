import html
import io
import re

import pytest
from pypdf import PdfReader

from perdure import __version__
from perdure.errors import FailedPreconditionError, InvalidInputError
from perdure.reports import pdf, plots
from tests.support.qualification import EXAMPLES, FAIL, OPEN, PASS, changed, example

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.yaml"))
QUICK = {("prompt-pass", "pdf"), ("lead-acid-pass", "html"), ("camdi-fail", "html"), ("tlvt-pass", "html")}
AWKWARD = """<script>alert("x")</script> #panic() 'q' $x$ *b* \\ @r"""


def squeezed(text):
    return re.sub(r"\s", "", text)


def text_of(client, name, format, language="en"):
    content = client.qualifications.report(name, format, language=language)
    if format == "pdf":
        return squeezed("".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages))
    return squeezed(html.unescape(re.sub(r"<[^>]*>", "", content.decode().partition("<body>")[2])))


@pytest.mark.parametrize("name", NAMES)
def test_each_example_has_the_verdict_of_its_name(client, name):
    assessment = client.qualifications.assess(EXAMPLES / f"{name}.yaml")
    assert assessment.verdict == {"pass": PASS, "fail": FAIL, "plan": OPEN}[name.rpartition("-")[2]]
    assert "invented" in (EXAMPLES / f"{name}.yaml").read_text()
    assert len({one.id for one in assessment.requirements}) == len(assessment.requirements)


@pytest.mark.parametrize(
    ("name", "format"),
    [
        pytest.param(name, format, marks=() if (name, format) in QUICK else pytest.mark.slow)
        for name in NAMES
        for format in ("html", "pdf")
    ],
)
def test_a_stored_assessment_verifies_and_its_report_is_whole(client, name, format):
    assessment = client.qualifications.assess(example(name))
    assert client.qualifications.verify(assessment.name).matches
    text = text_of(client, assessment.name, format)
    order = [
        "Verdict:",
        "RequirementsClause",
        "MethodsClause",
        "Departuresfromthesource",
        "InputSHA-256",
        "notacertificate",
    ]
    assert sorted(order, key=text.index) == order
    wanted = [f"Perdure {__version__}", assessment.content_sha256, *assessment.provenance.input_sha256.values()]
    wanted += [one.title for one in assessment.requirements] + [one.code for one in assessment.warnings]
    assert [one for one in wanted if squeezed(one) not in text] == []


def test_the_lirb_forms_come_out_filled_in(client):
    text = text_of(client, client.qualifications.assess(example("lirb-pass")).name, "html")
    assert "–" not in text[text.index("AppendixA:") :]
    for line in ("Resistorforthedischarge10.5Ω", "L_IRR-BRPmAh160", "stand-byduringTBRCmAh43.2", "C_DCmAh645.5"):
        assert line in text
    assert text.count("✓") == 14


@pytest.mark.parametrize("format", ["html", "pdf"])
def test_names_stay_text_and_the_approval_and_a_later_revision_show(client, format):
    spec = changed(example("prompt-fail"), {"/title": AWKWARD, "cycle_test.products[0].id": AWKWARD})
    name = client.qualifications.assess(spec).name
    client.qualifications.approve(name, printed_name=AWKWARD, meaning="Seen")
    assert client.qualifications.report(name, format) == (content := client.qualifications.report(name, format))
    assert b"<script" not in content or format == "pdf"
    client.qualifications.assess(spec, previous=name, revision_reason="Renamed")
    text = text_of(client, name, format)
    assert text.count(squeezed(AWKWARD)) == 3
    assert all(part in text for part in ("Superseded", "notauthenticated", "MeaningofthesignatureSeen"))


def test_a_value_just_beyond_its_limit_does_not_print_as_the_limit(client):
    spec = changed(example("prompt-fail"), {"cycle_test.products[0].readings": {"0": 100, "400": 74.99999}})
    assert "74.99999%≥75%Fail" in text_of(client, client.qualifications.assess(spec).name, "html")


@pytest.mark.parametrize(
    ("name", "format"),
    [
        pytest.param("camdi-pass", "html", marks=pytest.mark.slow),
        pytest.param("camdi-plan", "html", marks=pytest.mark.slow),
        ("camdi-fail", "pdf"),
    ],
)
def test_the_chinese_report_leaves_no_english_sentence(client, name, format):
    if not any("CJK" in family for family in pdf.fonts().families()):
        pytest.skip("no Chinese font is installed (Debian: fonts-noto-cjk)")
    spec = changed(
        example(name), {"/title": "电池寿命", **dict.fromkeys(("/item", "/manufacturer", "/laboratory", "/remark"))}
    )
    assessment = client.qualifications.assess(spec)
    text = text_of(client, assessment.name, format, "zh")
    assert {"camdi-pass": "结论：通过", "camdi-fail": "结论：不通过", "camdi-plan": "预试验预示本试验不通过"}[
        name
    ] in text
    assert not re.findall(
        r"[A-Za-z]{4,}", re.sub(r"[A-Z_]{5,}|Perdure|Log[SRH]|SOC", "", text[: text.index("记录评估记录")])
    )


@pytest.mark.parametrize("format", ["html", "pdf"])
def test_a_missing_chinese_font_is_a_clear_error(client, monkeypatch, format):
    style = plots._style() | {"font.family": ["DejaVu Sans"]}
    monkeypatch.setattr(plots, "_style", lambda: style)
    with pytest.raises(FailedPreconditionError, match="fonts-noto-cjk"):
        client.qualifications.report(client.qualifications.assess(example("camdi-plan")).name, format, language="zh")


def test_only_camdi_comes_in_chinese(client):
    with pytest.raises(InvalidInputError, match="comes in en"):
        client.qualifications.report(client.qualifications.assess(example("prompt-fail")).name, language="zh")
