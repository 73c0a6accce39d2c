# Valve-regulated cells that fall below 80% before they have shown 15 years at 23 °C. All values are invented.
title: Float life of the cell EX-200V
item: EX-200V, valve-regulated (invented)
remark: An example with invented data. Nothing here was measured.
lead_acid:
  design: valve_regulated
  rated_capacity_ah: 200
  float_voltage_v: 2.25
  samples: 6
  required_life_years: 15
  service_temperature_c: 23
  evidence:
    capacities: {file: invented-lead-acid-worn.csv}
    retests:
      - {cell: C1, day: 250, capacity_ah: 149, float_hours: 72}
    lowest_temperature_c: 62
