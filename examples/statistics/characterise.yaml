# perdure stats characterise: 60 simulated cells, with two planted outliers and more measurement noise than was assumed.
file: simulated-new-cells.csv
asi_activation_k: 1800
seed: 1
design:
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
      - {label: 50 °C, temp_c: 50, cells: 30}
      - {label: 55 °C, temp_c: 55, cells: 12}
      - {label: 60 °C, temp_c: 60, cells: 6}
