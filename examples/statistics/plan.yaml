# perdure plan: the example of the Battery Technology Life Verification Test Manual, beside the manual's own test.
display_name: 15-year cell for a hybrid car
goal: {life_years: 13.5, confidence: 90%, chance: 80%}
belief:
  service_life_years: 15
  eol_fade: 25%
  initial_value: 30          # Ω cm²
  rate_ratio: 0.125          # ageing slows to an eighth by end of life
  use_temp_c: 30
  activation_energy: 6000 K
  cycling: {power_coefficient: 0.5, power_exponent: 2, temperature_coefficient_per_c: 0.01}
  noise: {area_sd: 0.5%, fixed_sd: 1%, measurement_sd: 1%}
  activation_energy_sd: 600 K
limits: {max_temp_c: 60, deadline_weeks: 104, chambers: 4, channels: 148}
alternatives:
  - label: The manual's matrix
    analysis: ror
    trials: 200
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
