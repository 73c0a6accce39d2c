# perdure stats allocate: the example of the Battery Technology Life Verification Test Manual, Figure A-4.
belief:
  service_life_years: 15
  eol_fade: 25%
  initial_value: 30          # Ω cm²
  rate_ratio: 0.125          # ageing slows to an eighth by end of life
  use_temp_c: 30
  activation_energy: 6000 K
  cycling: {power_coefficient: 0.5, power_exponent: 2, temperature_coefficient_per_c: 0.01}
  noise: {area_sd: 0.5%, fixed_sd: 1%, measurement_sd: 1%}
design:
  checkup_interval_weeks: 4
  duration_weeks: 104
  conditions:
    - {label: Calendar 1, temp_c: 45, cells: 72}
    - {label: Calendar 2, temp_c: 50, cells: 24}
    - {label: Calendar 3, temp_c: 55, cells: 8}
    - {label: Calendar 4, temp_c: 60, cells: 4}
    - {label: Cycle 1, temp_c: 45, power_fraction: 80%, cells: 24}
    - {label: Cycle 2, temp_c: 45, power_fraction: 100%, cells: 8}
    - {label: Cycle 3, temp_c: 55, power_fraction: 80%, cells: 4}
    - {label: Cycle 4, temp_c: 55, power_fraction: 100%, cells: 4}
total_cells: 148            # or target_lower_bound_years: 13.5
min_cells_per_condition: 4
