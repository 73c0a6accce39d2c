import pytest

from perdure.errors import InvalidInputError
from perdure.v1 import statistics_design_pb2 as pb

# Each row gives temperature (Low, Medium, High), SOC, throughput (Normal, High), discharge pulse and charge pulse.
TABLE_2_2_3 = "LMNMM LHNHM LMHMH LHHHH MHHMM MMHHM MMNMH MHNHH HHHMM HMNHM HHNMH HMHHH"
TABLE_2_2_4 = " ".join(
    t + row for t in "LMH" for row in ["MNMM", "MNHH", "MHMH", "MHHM", "HNMH", "HNHM", "HHMM", "HHHH"]
)
LEVELS = {
    "temp_c": {0: "L", 20: "M", 40: "H"},
    "soc": {0.3: "M", 0.9: "H"},
    "throughput_mph": {15: "N", 35: "H"},
    "power_fraction": {0.5: "M", 0.7: "H"},
    "charge_power_fraction": {0.2: "M", 0.4: "H"},
}


@pytest.mark.parametrize(
    ("layout", "table"),
    [
        (pb.MATRIX_LAYOUT_CALENDAR, ""),
        (pb.MATRIX_LAYOUT_DESIGN_1, TABLE_2_2_3),
        (pb.MATRIX_LAYOUT_DESIGN_2, TABLE_2_2_4),
    ],
)
def test_rows_match_tlvt_tables_2_2_2_to_2_2_4(client, layout, table):
    request = pb.BuildMatrixRequest(layout=layout, **{name: list(levels) for name, levels in LEVELS.items()})
    conditions = client.statistics.build_matrix(request).conditions
    assert [(c.temp_c, c.soc, c.power_fraction) for c in conditions[:6]] == [
        (temp, soc, 0) for temp in (0, 20, 40) for soc in (0.3, 0.9)
    ]
    assert conditions[0].HasField("temp_c")
    rows = ["".join(levels[getattr(c, name)] for name, levels in LEVELS.items()) for c in conditions[6:]]
    assert rows == table.split()


def test_minimum_matrix_and_its_groups_match_tlvt_2_4_and_figure_4_3_1(client, spec):
    belief = spec("allocate", pb.AllocateCellsRequest).belief
    matrix = client.statistics.build_matrix(pb.BuildMatrixRequest(layout=pb.MATRIX_LAYOUT_MINIMUM, belief=belief))
    table_2_1_1 = [(45, 0), (50, 0), (55, 0), (60, 0), (45, 0.8), (45, 1), (55, 0.8), (55, 1)]
    assert [(c.temp_c, c.power_fraction) for c in matrix.conditions] == table_2_1_1
    groups = matrix.supplemental_groups
    assert [(g.purpose, g.compare_with) for g in groups if g.purpose != "low_temperature"] == [
        ("path_independence", "Calendar 3"),
        ("path_independence", "Cycle 4"),
        ("cold_start", "Calendar 3"),
        ("cold_start", "Cycle 4"),
        ("hppc", "Cycle 4"),
    ]
    # Cycle 4 has a life of 2.073 years, so two years bring 10 (1 - 0.125^(2 / 2.073)) / 0.875 = 9.89 of growth.
    assert groups[0].switchover_value == groups[1].switchover_value == pytest.approx(30 + 9.89 / 2, abs=0.01)
    assert groups[1].switchover_weeks / groups[0].switchover_weeks == pytest.approx(1.625)
    assert matrix.total_cells == 4 * (8 + 7)


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        ({"temp_c": [45, 60]}, "temp_c: has 2 levels; give 3"),
        ({"temp_c": [60, 50, 45]}, "temp_c: must be in rising order"),
        ({"soc": [60, 80]}, r"soc\[0\]: .* write 0.6"),
        ({"low_temp_c": [-300, 0]}, r"low_temp_c\[0\]: .* absolute zero"),
    ],
)
def test_bad_levels_name_the_field(client, levels, words):
    with pytest.raises(InvalidInputError, match=words):
        client.statistics.build_matrix(pb.BuildMatrixRequest(**levels))
