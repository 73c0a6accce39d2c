# Vented cells that show 15 years at 23 °C, and the highest IEC class. All values are invented.
title: Float life of the cell EX-200
item: EX-200, vented, tubular plates (invented)
remark: An example with invented data. Nothing here was measured.
start_date: 2025-01-06
lead_acid:
  design: vented
  rated_capacity_ah: 200
  float_voltage_v: 2.23
  samples: 6
  required_life_years: 15
  service_temperature_c: 23
  required_class: very_long
  max_pole_growth_mm: 20
  evidence:
    capacities: {file: invented-lead-acid.csv}
    retests:
      - {cell: C3, day: 200, capacity_ah: 208.5, float_hours: 96}
    lowest_temperature_c: 62.1
    trends: invented-lead-acid-trends.csv
    seismic: {passed: true, reference: Report Q-12}
    seismic_day: 300
    failure_modes: Corrosion and growth of the positive grid.
