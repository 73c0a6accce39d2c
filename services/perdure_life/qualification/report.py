"""The report of a stored assessment: the verdict first, then all that an auditor needs to check it."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure.reports import Block, Facts, Heading, Headline, Items, Report, Table, Text, Warnings
from perdure.reports.content import Tone
from perdure.reports.html import render_html
from perdure.reports.pdf import render_pdf
from perdure.requirements import BLANK, OUTCOMES, conditions, length, value_and_limit
from perdure.v1 import qualification_common_pb2 as common
from perdure.v1 import qualification_pb2 as pb
from perdure_life.qualification.procedure import Procedure, choose
from perdure_life.qualification.repository import Record
from perdure_life.qualification.wording import Words

TONES: dict[int, Tone] = {
    common.VERDICT_PASS: "good",
    common.VERDICT_FAIL: "bad",
    common.VERDICT_NO_EVIDENCE: "neutral",
}
_CHINESE_OUTCOMES = {common.VERDICT_PASS: "通过", common.VERDICT_FAIL: "不通过", common.VERDICT_NO_EVIDENCE: "尚无证据"}
_CHINESE_UNITS = {"cycles": "次", "days": "天"}


def render(record: Record, format: int, language: str) -> pb.RenderAssessmentResponse:
    report, assessment = build(record, language or "en"), record.assessment
    if format != pb.ASSESSMENT_FORMAT_PDF:
        return pb.RenderAssessmentResponse(content=render_html(report).encode(), media_type="text/html; charset=utf-8")
    issued = assessment.approval.approve_time if assessment.HasField("approval") else assessment.create_time
    content = render_pdf(report, created=issued.ToDatetime(UTC))
    return pb.RenderAssessmentResponse(content=content, media_type="application/pdf")


def build(record: Record, language: str) -> Report:
    assessment, spec = record.assessment, record.spec
    procedure = choose(spec)[2]
    languages = ("en", "zh") if procedure.chinese_standard else ("en",)
    if language not in languages:
        raise InvalidInputError("language", f"the {assessment.procedure} report comes in {' and '.join(languages)}")
    words = Words(language, record.translations)
    blocks = [
        *_verdict(spec, assessment, words),
        *_requirements(assessment, words),
        *procedure.sections(spec, assessment, words),
        *_tests(assessment.plan, words),
        *_methods(assessment, words),
        *_record(assessment, procedure, words),
        *procedure.appendices(spec, assessment, words),
    ]
    id, revision = assessment.name.rpartition("/")[2], assessment.revision
    return Report(
        title=assessment.title,
        subtitle=words(f"Procedure: {assessment.standard}", f"评估依据：{procedure.chinese_standard}"),
        blocks=blocks,
        footer=words(f"Assessment {id}, revision {revision}", f"评估编号 {id}，第 {revision} 版"),
        language=words("en", "zh-CN"),
    )


def _time(stamp: Timestamp) -> str:
    return f"{stamp.ToDatetime(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _outcome(verdict: common.Verdict.ValueType, words: Words) -> str:
    return words(OUTCOMES[verdict], _CHINESE_OUTCOMES[verdict])


def _verdict(spec: pb.QualificationSpec, assessment: pb.Assessment, words: Words) -> Iterator[Block]:
    counts = Counter(requirement.outcome for requirement in assessment.requirements)
    total, passed, failed = counts.total(), counts[common.VERDICT_PASS], counts[common.VERDICT_FAIL]
    open_, notes = counts[common.VERDICT_NO_EVIDENCE], len(assessment.warnings)
    outcome = _outcome(assessment.verdict, words)
    if assessment.verdict == common.VERDICT_NO_EVIDENCE:
        outcome = words("Not qualified, evidence is missing", "证据不全，尚不能判为通过")
    yield Headline(
        words(f"Verdict: {outcome}", f"结论：{outcome}"),
        words(
            f"Of {total} requirements: {passed} passed, {failed} failed, {open_} with no evidence yet. "
            f"Warnings: {notes or 'none'}.",
            f"共 {total} 项要求：{passed} 项通过，{failed} 项不通过，{open_} 项尚无证据。警告 {notes} 条。",
        ),
        TONES[assessment.verdict],
    )
    if later := assessment.superseded_by:
        detail = words(f"A later revision replaces this one: {later}", f"本版已被后续版本取代：{later}")
        yield Headline(words("Superseded", "已作废"), detail, "bad")
    failures = [x for x in assessment.requirements if x.outcome == common.VERDICT_FAIL]
    points = [
        words(f"Not met ({x.clause}): {x.title}.", f"不通过（{x.clause}）：{words.stored(x.title)}。") for x in failures
    ]
    if points := [*points, *map(words.stored, assessment.conclusions)]:
        yield Items(points)
    facts = [
        (words("Item", "受试产品"), spec.item),
        (words("Manufacturer", "制造商"), spec.manufacturer),
        (words("Laboratory", "试验机构"), spec.laboratory),
        (words("Remark", "备注"), spec.remark),
        (words("Assessed", "评估时间"), _time(assessment.create_time)),
        *_approval(assessment, words),
    ]
    yield Facts([(label, value) for label, value in facts if value])


def _approval(assessment: pb.Assessment, words: Words) -> list[tuple[str, str]]:
    if not assessment.HasField("approval"):
        return [(words("Approval", "批准"), words("Not approved", "未批准"))]
    approval = assessment.approval
    identity = approval.subject + ("" if approval.authenticated else words("; not authenticated", "；未经身份验证"))
    return [
        (
            words("Approved by", "批准人"),
            words(f"{approval.printed_name} ({identity})", f"{approval.printed_name}（{identity}）"),
        ),
        (words("Approved at", "批准时间"), _time(approval.approve_time)),
        (words("Meaning of the signature", "签名含义"), approval.meaning),
    ]


def _requirements(assessment: pb.Assessment, words: Words) -> Iterator[Block]:
    rows = []
    for item in assessment.requirements:
        title = words(".\n", "。\n").join(words.stored(text) for text in (item.title, item.detail) if text)
        numbers = value_and_limit(item, words(item.unit, _CHINESE_UNITS.get(item.unit, item.unit)))
        rows.append([item.clause, title, *numbers, _outcome(item.outcome, words)])
    yield Heading(words("Requirements", "要求及判定"))
    yield Table(
        words.all(
            ("Clause", "条款"), ("Requirement", "要求"), ("Value", "实测值"), ("Limit", "限值"), ("Outcome", "判定")
        ),
        rows,
        tones=[TONES[item.outcome] for item in assessment.requirements],
        widths=(10, 47, 13, 15, 15),
    )


def _tests(plan: pb.QualificationPlan, words: Words) -> Iterator[Block]:
    if not plan.groups:
        return
    dated = any(group.start_date for group in plan.groups)
    rows = []
    for group in plan.groups:
        row = [
            group.clause,
            words.stored(group.title),
            str(group.samples),
            conditions(group, words),
            length(group, words),
        ]
        rows.append([*row, group.end_date or BLANK] if dated else row)
    headers = words.all(
        *(("Clause", "条款"), ("Test", "试验"), ("Samples", "样本量"), ("Conditions", "试验条件")),
        *(("Length", "时长"), ("Ends", "结束日期")),
    )
    start = plan.groups[0].start_date
    caption = words(
        f"From {start}. The dates leave out the time that check-ups take.",
        f"自 {start} 起；日期未计入容量测试所占的时间。",
    )
    yield Heading(words("Test plan", "试验方案"))
    yield Table(headers[: 5 + dated], rows, caption if dated else "", widths=(9, 29, 9, 28, 13, 12)[: 5 + dated])


def _methods(assessment: pb.Assessment, words: Words) -> Iterator[Block]:
    clause, nothing = words("Clause", "条款"), Text(words("None.", "无。"))
    yield Heading(words("Methods", "方法"))
    methods = [[method.reference, words.stored(method.title)] for method in assessment.methods]
    yield Table([clause, words("Method", "方法")], methods, widths=(16, 84)) if methods else nothing
    yield Heading(words("Departures from the source", "与标准文本的差异"))
    departures = [[departure.clause, words.stored(departure.description)] for departure in assessment.departures]
    yield Table([clause, words("Departure", "差异")], departures, widths=(16, 84)) if departures else nothing
    yield Heading(words("Warnings", "警告"))
    warnings = [Notice(warning.code, words.stored(warning.message)) for warning in assessment.warnings]
    yield Warnings(warnings) if warnings else nothing


def _record(assessment: pb.Assessment, procedure: Procedure[Any], words: Words) -> Iterator[Block]:
    provenance = assessment.provenance
    facts = [
        (words("Assessment", "评估记录"), assessment.name),
        (words("Revision", "版本"), str(assessment.revision)),
        (words("Revises", "上一版"), assessment.previous),
        (words("Reason for the revision", "修订原因"), assessment.revision_reason),
        (words("Stored by", "提交者"), assessment.creator),
        (words("Software", "软件"), f"Perdure {provenance.software_version}"),
        (words("Seed", "随机数种子"), str(provenance.seed) if provenance.HasField("seed") else ""),
        (words("SHA-256 of the record", "记录的 SHA-256"), assessment.content_sha256),
    ]
    yield Heading(words("Record", "记录"))
    yield Facts([(label, value) for label, value in facts if value])
    yield Table([words("Input", "输入"), "SHA-256"], sorted(provenance.input_sha256.items()), widths=(31, 69))
    yield Text(
        words(
            "Perdure supports this procedure. It is not certified or endorsed by the body that issued it, and this "
            "report is not a certificate. The verdict rests on the values that were submitted.",
            "Perdure 支持本标准的试验程序，但未经标准发布机构认证或认可，本报告不是认证证书。"
            "结论以所提交的数据为依据。",
        )
    )
