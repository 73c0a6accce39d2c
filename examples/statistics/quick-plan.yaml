# perdure plan: an invented cell with room to spare, and the fewest trials, for a first look.
goal: {life_years: 5}
belief:
  calendar_life_years: 8
  measure: capacity
  eol_fade: 20%
  time_exponent: 0.5
  use_temp_c: 25
  activation_energy: 0.5 eV
  activation_energy_sd: 0.04 eV
  noise: {area_sd: 1%, measurement_sd: 0.1%, rate_sd: 5%}
limits: {max_temp_c: 55, deadline_weeks: 24, checkup_interval_weeks: 4, channels: 48}
trials: 100
