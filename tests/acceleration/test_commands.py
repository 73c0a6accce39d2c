import json
import math
import re
import shlex
from pathlib import Path

import pytest

from tests.support.commands import run_process

DOCS = Path(__file__).parents[2] / "docs"
DOCUMENTED = [
    line
    for page in ("acceleration.md", "missions.md")
    for block in re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    for line in block.replace("\\\n", "").splitlines()
    if line.startswith("perdure") and "fit.json" not in line
]


def run(perdure, line):
    return perdure(*shlex.split(line))


def test_factor_runs_alone_without_a_database(tmp_path):
    line = 'factor arrhenius --ea "0.7 eV" --use temp_c=30 --test temp_c=85 --json'
    assert run_process(*shlex.split(line), PERDURE_HOME=str(tmp_path)).json["acceleration_factor"] == pytest.approx(
        61.2496
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("line", DOCUMENTED)
def test_the_documented_commands_run(perdure, monkeypatch, line):
    monkeypatch.chdir(DOCS.parent)
    shown = run(perdure, line.removeprefix("perdure"))
    assert (shown.code, shown.err) == (0, "")
    assert shown.out.count("\n") > 2
    assert run(perdure, f"{line.removeprefix('perdure')} --json").json


def test_the_documented_python_runs(client, capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / "acceleration.md").read_text(), re.DOTALL)[:1]
    exec(code.replace("Client()", f"Client({client.connection.address('acceleration')!r})"), {})
    assert capsys.readouterr().out.startswith("61.2")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--test temp_c=85 --test humidity_percent=85", [(85, 85)]),
        ("--test temp_c=60 --test temp_c=85 --test humidity_percent=85%", [(60, 85), (85, 85)]),
        ("--test temp_c=60,humidity_percent=90 --test temp_c=85,humidity_percent=85", [(60, 90), (85, 85)]),
        ("--test temp_c=60,humidity_percent=90 --test temp_c=85", [(60, 90), (85, 50)]),
    ],
)
def test_test_flags_make_conditions(perdure, flags, expected):
    results = run(perdure, f"factor prompt-corrosion --use temp_c=30 --use humidity_percent=50 {flags} --json").json
    assert [(r["stresses"]["temp_c"], r["stresses"]["humidity_percent"]) for r in results["results"]] == expected


def test_parameters_go_to_the_law_that_is_named(perdure):
    laws = "factor inverse-power:volts inverse-power:c_rate --use volts=1,c_rate=1 --test volts=2,c_rate=3"
    found = run(perdure, f"{laws} --set volts.exponent=3 --set c_rate.exponent=1 --json").json
    assert found["acceleration_factor"] == pytest.approx(24)
    assert "several laws take exponent" in run(perdure, f"{laws} --set exponent=3").err


def test_each_law_can_have_its_own_activation_energy(perdure):
    line = "factor arrhenius:cell_c arrhenius:board_c --ea cell_c=3000K --ea board_c=6000K --use cell_c=0,board_c=0"
    (found,) = run(perdure, f"{line} --test cell_c=50,board_c=50 --json").json["results"]
    assert found["law_factors"] == pytest.approx([math.exp(k * (1 / 273.15 - 1 / 323.15)) for k in (3000, 6000)])


def test_the_documented_law_of_another_package_is_fitted(tmp_path):
    page = (DOCS / "acceleration.md").read_text()
    (tmp_path / "my_package").mkdir()
    (tmp_path / "my_package/laws.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1])
    (info := tmp_path / "my_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[perdure.laws]\nhumidity-squared = my_package.laws:LAW\n")
    rows = "".join(f"{rh},{math.exp(6e-4 * rh**2)}\n" for rh in (40, 60, 90))
    (tmp_path / "rates.csv").write_text(f"humidity_percent,rate\n{rows}")
    arguments = ("fit-law", tmp_path / "rates.csv", "--law", "humidity-squared", "--json")
    (fitted,) = run_process(*arguments, PYTHONPATH=str(tmp_path)).json["parameters"]
    assert fitted["estimate"]["value"] == pytest.approx(6e-4)


def test_a_fit_passes_its_doubt_on(perdure, examples, tmp_path):
    conditions = "--use temp_c=37 --test temp_c=55 --life 10y --json"
    fit = run(perdure, f"fit-law '{examples}/acceleration/storage-lives.csv' --constants camdi {conditions}").json
    assert fit["activation_energy_ev"] == pytest.approx(0.6645, abs=5e-5)
    (tmp_path / "fit.json").write_text(json.dumps(fit))
    (found,) = run(perdure, f"factor --fit '{tmp_path}/fit.json' {conditions}").json["results"]
    assert found["test_time"]["hours"] == pytest.approx(fit["factors"][0]["test_time"]["hours"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("factor arrhenius --ea 0.7 --use temp_c=30 --test temp_c=85", "--ea"),
        ("factor arrhenious --ea 0.7eV --use temp_c=30 --test temp_c=85", 'did you mean "arrhenius"'),
        ("factor arrhenius --ea 0.7eV --use temp_c=30 --test temp_c=-300", "--test temp_c: is -300"),
        ("factor arrhenius --use temp_c=30 --test temp_c=85", "--ea: is missing"),
        (
            "factor peck --ea 1eV --use temp_c=30,humidity_percent=120 --test temp_c=85",
            "--use humidity_percent: is 120",
        ),
        ("factor --use temp_c=30 --test temp_c=85", "LAW: give"),
        ("factor arrhenius --ea 0.7eV --use temp_c=30 --test temp_c=85 --life 10", "--life"),
        ("factor arrhenius --ea 0.7eV --use temp_c=30 --test temp_c=85 --life 10m", "--life"),
        ("factor arrhenius --ea 0.7eV --use temp_c=30 --solve temp_c --life 1y", "--test-time"),
        ("factor arrhenius --ea 0.7eV --use temp_c=30 --life 1y --finish-by soon", "--finish-by"),
        ("factor ten-kelvin --set step=5 --use temp_c=30 --test temp_c=40", 'did you mean "step_k"'),
        ("factor --fit pyproject.toml", "--fit"),
        ("fit-law nowhere.csv", "nowhere.csv"),
        ("mission examples/acceleration/commuter-cell.yaml", "coefficient_set"),
    ],
)
def test_bad_input_exits_with_2(perdure, monkeypatch, line, words):
    monkeypatch.chdir(DOCS.parent)
    refused = run(perdure, line)
    assert (refused.code, refused.out) == (2, "")
    assert words in refused.err
