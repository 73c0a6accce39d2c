import pytest


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("matrix", "18 core conditions and 7 supplemental groups: 100 cells"),
        ("allocate", "The cells as given: 13.65 years, S_CAL 0.956"),
        ("characterise", "outliers: S17, S42"),
        ("correct-asi", "T_ASI is 1782 K"),
        ("compare-pulse-tests", "agree by the manual's test, and differ by the paired test"),
        ("compare-means", "The data show that the first mean is greater"),
        ("path-independence", "The data do not show that the rate of ageing depends on the path"),
        ("cold-start", "The data show that cold starts shorten life"),
        ("low-temperature", "The data show that cells age faster at the limit"),
        ("simulate", "1,000 simulated tests of 148 cells"),
    ],
)
def test_each_example_runs(perdure, examples, command, words):
    spec = examples / "statistics" / f"{command}.yaml"
    result = perdure("stats", command, spec)
    assert result.code == 0, result.err
    assert words in result.out
    assert perdure("stats", command, spec, "--json").json["method"]["reference"]


def test_samples_come_as_numbers_or_as_a_table(perdure, examples):
    file = examples / "statistics" / "simulated-new-cells.csv"
    assert perdure("stats", "screen", file, "--column", "capacity_ah", "--json").json["outliers"] == ["S17"]
    assert "--column: is required" in perdure("stats", "screen", file).err
    # For three values the factor is 7.656.
    assert "lies below 9.65" in perdure("stats", "tolerance-bound", 1, 2, 3).out
    assert "lies above -5.65" in perdure("stats", "tolerance-bound", 1, 2, 3, "--lower").out


def test_a_simulation_is_listed_repeated_and_downloaded(perdure, examples, tmp_path):
    spec, first, second = examples / "statistics" / "simulate.yaml", tmp_path / "a.csv", tmp_path / "b.csv"
    name = perdure("stats", "simulate", spec, "--trials", 5, "--data", first, "--json").json["name"]
    again = perdure("stats", "simulate", "--same-cells-as", name, "--analysis", "ror", "--json").json
    assert (again["trials"], again["request"]["analysis"]) == (5, "SIMULATED_ANALYSIS_ROR")
    assert perdure("stats", "simulated-data", again["name"], second).code == 0
    assert first.read_bytes() == second.read_bytes()
    assert perdure("stats", "simulations").out.count("TLVT minimum matrix") == 1
    assert "5 simulated tests" in perdure("stats", "show-simulation", name.rpartition("/")[2]).out
    assert perdure("stats", "simulated-data", name, second, "--first-trial", 6).code == 2
    assert sorted(tmp_path.iterdir()) == [first, second]
    assert first.read_bytes() == second.read_bytes()
