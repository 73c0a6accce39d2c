"""`perdure estimate`, `perdure estimates` and the demo, as a user runs them."""

import json
import os
import re
import shlex
import subprocess
import sys

import psutil
import pytest

ROR = ("--method", "ror", "--eol-fade", "25%")
CELLS = "cell,temp_c,weeks,asi\n" + "".join(
    f"{c},45,{4 * k},{30 + c / 10 + k + k % 2 / 9}\n" for c in (1, 2) for k in range(6)
)


def test_several_files_give_a_json_line_each_with_the_promised_fields(perdure, examples, tmp_path):
    files = [examples / "gen2_55c_asi.csv", examples / "gen2_variant_c_asi.csv"]
    done = perdure("estimate", *files, *ROR, "--resamples", 200, "--seed", 3, "--json", "--report", tmp_path / "r.html")
    first, second = map(json.loads, done.out.splitlines())
    assert (done.code, done.err, round(first["life_years"], 3), round(second["life_years"], 3)) == (0, "", 0.502, 0.55)
    assert 0.4 < first["lower_bound_years"] < first["life_years"]
    (condition,) = first["ror"]["conditions"]
    assert [condition[name] for name in ("beta0", "beta1", "initial_value")] == pytest.approx(
        [2.819, 0.9566, 27.90], 2e-4
    )
    assert sorted(file.name for file in tmp_path.iterdir()) == ["r-gen2_55c_asi.html", "r-gen2_variant_c_asi.html"]


@pytest.mark.parametrize("method", ["ror", "joint"])
def test_predictions_cover_each_tested_condition_and_use(perdure, examples, method):
    flags = ("--method", method, "--use", "temp_c=30", "--predict-days", 728, "--json")
    predictions = perdure("estimate", examples / "simulated_eight_conditions.csv", *flags).json["predictions"]
    by_condition = {(one["stresses"]["temp_c"], one["stresses"]["power_fraction"]): one for one in predictions}
    assert len(by_condition) == len(predictions) == 9
    for condition, life in (((30, 0), 15.224), ((60, 0), 2.56), ((45, 1), 3.80)):
        true, found = 100 * (1 - 30 / (30 + 10 * (1 - 0.125 ** (2 / life)) / 0.875)), by_condition[condition]
        assert found["fade_lower_percent"] < true < found["fade_upper_percent"]
        assert found["fade_percent"] == pytest.approx(true, rel=0.25)


def test_a_rise_of_a_third_is_a_fade_of_a_quarter(perdure, examples):
    found = perdure("estimate", examples / "gen2_55c_asi.csv", "--method", "ror", "--eol-rise", "33.333%", "--json")
    assert round(found.json["life_years"], 3) == 0.502


def test_the_summary_says_how_the_file_was_read_and_warns(perdure, examples):
    out = perdure("estimate", examples / "gen2_55c_asi.csv", *ROR, "--window", "20:40").out
    for expected in ("Read gen2_55c_asi.csv", "15 cells", "90% lower bound", "-8.650", "warning [LIFE_FROM_WINDOW]"):
        assert expected in out


def test_given_lives_reproduce_tlvt_4_2_4(perdure, examples):
    flags = ("--lives", "--use", "temp_c=30", "--duty", "freedomcar", "--cycling-basis", "observed", "--json")
    found = perdure("estimate", examples / "tlvt_lives_on_test.csv", *flags).json
    assert (found["life_years"], found["lower_bound_years"]) == pytest.approx((13.1, 11.6), abs=0.06)


def test_an_assumed_activation_energy_carries_one_temperature_to_use(perdure, examples):
    flags = ("--condition", "temp_c=55", "--use", "temp_c=30", "--ea", "6000 K", "--json")
    found = perdure("estimate", examples / "gen2_55c_asi.csv", *ROR, *flags).json
    assert found["life_years"] == pytest.approx(0.502 * 4.5171, rel=2e-3)


def test_stored_estimates_are_listed_shown_and_reported(perdure, examples, tmp_path):
    made = perdure("estimate", examples / "gen2_55c_asi.csv", *ROR, "--name", "[bold]lot 7", "--json").json
    estimate_id = made["name"].rpartition("/")[2]
    assert re.search(rf"{estimate_id}.*\[bold]lot 7 +ror +as tested +0\.502 years", perdure("estimates", "list").out)
    assert perdure("estimates", "show", estimate_id, "--json").json == made
    assert perdure("estimates", "report", estimate_id, tmp_path / "new" / "r.html").code == 0
    assert "Life: 0.502 years" in (tmp_path / "new" / "r.html").read_text()
    assert perdure("estimate", made["inputs"]["dataset"], *ROR, "--json").json["life_years"] == made["life_years"]
    assert perdure("estimates", "show", "nothing").code == 2


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("cell,weeks,asi\n1,0,30\n2,0,31\n", (), "only one check-up"),
        (re.sub(r",[\d.]+\n", ",30\n", CELLS), (), "no ageing"),
        (CELLS + "1,45,4,31\n", (), "row 14"),
        (CELLS.replace("2,45,8,", "2,4S,8,"), (), 'row 10, column "temp_c"'),
        (CELLS.replace("1,45,4,", "1,45,-4,"), (), "row 3"),
        (CELLS.replace("30.1\n", "NaN\n"), (), "row 2"),
        (CELLS.replace(",45,", ",318.15,"), (), "kelvin"),
        (CELLS.replace(",8,", ",7,"), (), "unevenly spaced"),
        (CELLS, ("--use", "temp_c=25"), "tested only at 45 °C"),
        (CELLS, ("--eol-fade", "20"), "as 20%"),
        (CELLS, ("--eol-fade", "120%"), "--eol-fade: a fade of 120%"),
        (CELLS, ("--eol-rise", "50%"), "only one of"),
        (CELLS, ("--confidence", "nan"), "--confidence"),
        (CELLS, ("--window", "20"), "START:END"),
        (CELLS, ("--leverage-tuning", "20"), "--leverage-tuning: must lie between 2 and 9"),
        (CELLS, ("--method", "rorr"), 'did you mean "ror"'),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_bad_input_says_what_and_where_and_stores_no_estimate(perdure, tmp_path, content, flags, message):
    (tmp_path / "cells.csv").write_text(content)
    done = perdure("estimate", tmp_path / "cells.csv", *ROR, *flags, "--json")
    assert (done.code, done.out, perdure("estimates", "list", "--json").out) == (2, "", "")
    assert message in done.err


def test_one_bad_file_does_not_cost_the_others_their_answers(perdure, examples, tmp_path):
    done = perdure("estimate", tmp_path / "missing.csv", examples / "gen2_55c_asi.csv", *ROR, "--json")
    assert (done.code, json.loads(done.out)["display_name"]) == (2, "gen2_55c_asi.csv")
    assert "missing.csv" in done.err


def test_a_report_never_overwrites_the_data(perdure, tmp_path):
    (tmp_path / "cells.csv").write_text(CELLS)
    assert perdure("estimate", tmp_path / "cells.csv", *ROR, "--report", tmp_path / "cells.csv").code == 2
    assert (tmp_path / "cells.csv").read_text() == CELLS


@pytest.fixture
def beside_examples(examples, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(examples)
    monkeypatch.chdir(tmp_path)
    return examples.parent / "docs"


@pytest.mark.parametrize("page", ["estimating.md", "tlvt-method.md"])
def test_the_commands_in_the_docs_run(perdure, beside_examples, page):
    text = (beside_examples / page).read_text().replace("\\\n", "")
    commands = re.findall(r"^perdure (estimates? (?:examples|list).*)$", text, re.MULTILINE)
    assert commands
    for command in commands:
        done = perdure(*shlex.split(command, comments=True))
        assert (done.code, done.err) == (0, ""), command


def test_the_python_in_the_docs_runs(perdure, beside_examples, capsys):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (beside_examples / "python-client.md").read_text(), re.DOTALL):
        exec(block, names)
    assert "0.502" in capsys.readouterr().out


def test_the_demo_prints_both_tests_writes_reports_and_leaves_no_process(examples, tmp_path):
    home = tmp_path / "a home"
    done = subprocess.run(
        [sys.executable, examples / "demo.py"],
        cwd=tmp_path,
        env=os.environ | {"PERDURE_HOME": str(home)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(
        r"Real cells.*Life: 0\.502 years.*Simulated test.*joint fit.*Life: 1[456]\.\d years", done.stdout, re.S
    )
    assert len(list(tmp_path.glob("out/*.html"))) == 3
    assert not [
        found for found in psutil.process_iter(["cmdline"]) if str(home) in " ".join(found.info["cmdline"] or ())
    ]
    assert not (home / "postgres" / "data" / "postmaster.pid").exists()


def test_a_folder_of_cycler_exports_gives_a_life_in_one_command(perdure, examples):
    found = perdure("estimate", examples / "cycler_exports", "--use", "temp_c=25", "--json").json
    assert found["lower_bound_years"] < found["life_years"] == pytest.approx(12, rel=0.25)
