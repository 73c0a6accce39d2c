import pytest

from tests.support.qualification import EXAMPLES

FAILING = EXAMPLES / "prompt-fail.yaml"


@pytest.mark.parametrize(
    ("name", "code", "verdict"),
    [("prompt-pass", 0, "VERDICT_PASS"), ("prompt-fail", 3, "VERDICT_FAIL"), ("camdi-plan", 3, "VERDICT_NO_EVIDENCE")],
)
def test_only_a_pass_exits_0(perdure, name, code, verdict):
    result = perdure("qualify", EXAMPLES / f"{name}.yaml", "--json")
    assert (result.code, result.json["verdict"]) == (code, verdict)
    summary = perdure("qualify", EXAMPLES / f"{name}.yaml")
    assert summary.code == code
    assert summary.out.startswith(verdict.removeprefix("VERDICT_").replace("_", " "))


def test_a_plan_has_no_verdict_and_warns_before_the_test(perdure):
    result = perdure("qualify", "--plan", EXAMPLES / "camdi-plan.yaml")
    assert result.code == 0
    assert all(part in result.out for part in ("PILOT_PREDICTS_FAILURE", "2029-07-25", "not a verdict"))
    stored = perdure("assessments", "plans", "--json").json
    assert "verdict" not in stored
    assert perdure("assessments", "plans", stored["name"]).out == result.out


def test_from_report_to_approval_revision_and_verification(perdure, tmp_path):
    reports = [tmp_path / "a.pdf", tmp_path / "a.html"]
    name = perdure("qualify", FAILING, "--json", "--report", reports[0], "--report", reports[1]).json["name"]
    assert [path.read_bytes()[:5] for path in reports] == [b"%PDF-", b"<!doc"]
    id = name.rpartition("/")[2]
    assert "stays: fail" in perdure("assessments", "approve", id, "--name", "[b]Reviewer", "--meaning", "Seen").out
    assert perdure("assessments", "approve", id, "--name", "Reviewer", "--meaning", "Seen").code == 1
    assert perdure("qualify", FAILING, "--json", "--previous", id, "--reason", "Again").json["revision"] == 2
    assert "[b]Reviewer" in perdure("assessments", "list").out
    assert "Superseded by" in perdure("assessments", "show", id).out
    assert perdure("assessments", "verify", id, "--json").json["matches"]
    assert perdure("assessments", "report", id, reports[1]).code == 0
    assert "Superseded" in reports[1].read_text()


def test_a_mismatch_exits_1(perdure, monkeypatch):
    name = perdure("qualify", FAILING, "--json").json["name"]
    monkeypatch.setattr("perdure_life.qualification.prompt.cycling.whole", lambda value: 1)
    result = perdure("assessments", "verify", name)
    assert (result.code, result.out[:14]) == (1, "DOES NOT MATCH")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "out.docx"], ".html or .pdf"),
        (["--report", "no/such/folder.pdf"], "no/such"),
        (["--language", "zh"], "CAMDI"),
        (["--previous", "x"], "--reason"),
        (["--previous", "x", "--reason", "y"], "no assessment"),
        (["--plan", "--report", "a.pdf"], "--plan"),
    ],
)
def test_bad_flags_exit_2_and_store_nothing(perdure, flags, message):
    result = perdure("qualify", FAILING, *flags)
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert not perdure("assessments", "list", "--json").out


def test_a_bare_spec_lists_everything_that_is_missing(perdure, tmp_path):
    (spec := tmp_path / "spec.yaml").write_text("title: Bare\nlead_acid: {samples: 3}\n")
    result = perdure("qualify", spec)
    fields = ["design", "rated_capacity_ah", "float_voltage_v", "required_life_years", "service_temperature_c"]
    assert (result.code, [line.split(": ")[1] for line in result.err.splitlines()]) == (
        2,
        [f"lead_acid.{x}" for x in fields],
    )
