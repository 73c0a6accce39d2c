"""Published coefficients. They differ much from one type of cell to another (PROMPT D3.4, 2.1.3)."""

from perdure.models.forward_ageing.coefficients import Coefficients, Cycling, Grid, VoltageLine

# State of charge and °C: a_cap and a_res, times 1000.
_TABLE_4 = {
    (0.1, 50): (0.175, 0.517),
    (0.1, 40): (0.058, 0.212),
    (0.1, 35): (0.045, 0.181),
    (0.5, 50): (0.205, 0.589),
    (0.5, 40): (0.093, 0.532),
    (0.5, 35): (0.058, 0.43),
    (1.0, 50): (0.466, 1.100),
    (1.0, 40): (0.343, 0.994),
    (1.0, 35): (0.295, 0.729),
}

COEFFICIENT_SETS = {
    "prompt-table-4": Coefficients(
        Grid({point: capacity / 1000 for point, (capacity, _) in _TABLE_4.items()}),
        Grid({point: resistance / 1000 for point, (_, resistance) in _TABLE_4.items()}),
        source="PROMPT D3.4, Table 4",
        caution="The coefficients are those of one 0.17 Ah LiCoO2 pouch cell, and their time unit is the one you gave.",
    ),
    "schmalstieg-2014": Coefficients(
        VoltageLine(7.543e6, -23.75e6, 6976),
        VoltageLine(5.270e5, -16.32e5, 5986),
        Cycling(7.600e-4, 4.081e-3, 7.348e-3, 3.667),
        Cycling(-1.521e-5, 2.798e-4, 2.153e-4, 3.725),
        time_unit_days=1,
        throughput_per_charge=2,
        source="Schmalstieg et al., J. Power Sources 257 (2014) 325-334, as NREL's BLAST-Lite gives it",
        caution=(
            "The coefficients are those of the Sanyo UR18650E, of about 2.1 Ah: scale the charge to that size. "
            "Cycling was fitted at 35 °C and 1C, and has no knee."
        ),
    ),
}
