# perdure stats matrix: Tables 2.2-2 and 2.2-3 of the Battery Technology Life Verification Test Manual.
layout: design-1
temp_c: [40, 50, 60]
soc: [50%, 80%]
power_fraction: [80%, 100%]
low_temp_c: [-20, 0]
cells_per_condition: 4
belief:
  service_life_years: 15
  eol_fade: 25%
  initial_value: 30          # Ω cm²
  rate_ratio: 0.125          # ageing slows to an eighth by end of life
  use_temp_c: 30
  activation_energy: 6000 K
  cycling: {power_coefficient: 0.5, power_exponent: 2, temperature_coefficient_per_c: 0.01}
  noise: {area_sd: 0.5%, fixed_sd: 1%, measurement_sd: 1%}
  use_soc: 50%
  soc_coefficient: 1
