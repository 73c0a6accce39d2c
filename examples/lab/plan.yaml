# perdure plan: what an engineer might believe of the simulated cells before testing them.
display_name: 12-year storage life
goal: {life_years: 12, confidence: 90%, chance: 80%}
belief:
  calendar_life_years: 13
  measure: capacity
  eol_fade: 20%
  time_exponent: 0.75
  use_temp_c: 30
  use_soc: 60%
  activation_energy: 0.5 eV
  noise: {area_sd: 1%, measurement_sd: 0.22%, rate_sd: 5%}
limits:
  min_temp_c: 35
  max_temp_c: 55
  deadline_weeks: 104
  chambers: 4
  channels: 32
  cells_per_chamber: 8
  min_cells_per_condition: 8
  checkup_interval_weeks: 8
trials: 100
