# A vehicle cell that misses 15 years, and ages faster in the cold, by the Battery Technology Life Verification Test Manual.
# All values are invented: the cells are simulated with a true calendar life of 12 years.
title: Life verification of the cell EX-HEV
item: EX-HEV, build 2 (invented)
remark: An example with invented data. Nothing here was measured.
start_date: 2024-01-01
tlvt:
  life_goal_years: 15
  confidence: 90%
  eol_fade: 25%
  use: {temp_c: 30}
  matrix:
    layout: minimum
    cells_per_condition: 6
    low_temp_c: [-20, 0]
    belief:
      service_life_years: 21
      eol_fade: 25%
      initial_value: 30
      rate_ratio: 0.5
      activation_energy: 6000 K
      cycling: {power_coefficient: 0.5, power_exponent: 2, temperature_coefficient_per_c: 0.01}
      noise: {area_sd: 0.5%, fixed_sd: 1%, measurement_sd: 0.15%}
  capacity_spread_percent: 0.8
  characterisation: {file: invented-tlvt-new-cells.csv}
  pulse_tests:
    comparisons:
      - label: 30 °C, highest SOC
        mppc_asi: [29.6, 30.4, 29.9, 30.8, 29.3, 30.1, 30.5, 29.7]
        hppc_asi: [29.7, 30.3, 30.0, 30.8, 29.2, 30.2, 30.4, 29.8]
  cold_cranking_goal_w: 62
  cold_cranking_power_w: [71, 68, 73, 70]
  core: {file: invented-tlvt-core-short-lived.csv}
  path_independence:
    core_calendar: {rates_per_year: {values: [2.41, 2.47, 2.38, 2.52, 2.44, 2.40]}}
    cycle_then_calendar: {rates_per_year: {values: [2.45, 2.39, 2.50, 2.43, 2.48, 2.37]}}
    core_cycle: {rates_per_year: {values: [3.62, 3.71, 3.55, 3.68, 3.60, 3.66]}}
    calendar_then_cycle: {rates_per_year: {values: [3.58, 3.69, 3.73, 3.61, 3.65, 3.70]}}
  cold_start:
    comparisons:
      - label: Calendar 3
        cold_start: {life_years: 4.55, life_standard_error_years: 0.24}
        core: {life_years: 4.65, life_standard_error_years: 0.22}
      - label: Cycle 4
        cold_start: {life_years: 2.88, life_standard_error_years: 0.06}
        core: {life_years: 2.86, life_standard_error_years: 0.06}
  low_temperature:
    at_limit: {rates_per_year: {values: [0.62, 0.48, 0.71, 0.55, 0.49, 0.66]}}
    control: {rates_per_year: {values: [0.31, 0.40, 0.25, 0.36, 0.33, 0.29]}}
