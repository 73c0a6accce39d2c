# perdure plan: an invented cell that loses capacity with the square root of time, planned at least cost.
display_name: 10-year implant cell
goal: {life_years: 10, confidence: 90%, chance: 80%}
belief:
  calendar_life_years: 14
  measure: capacity
  eol_fade: 20%
  time_exponent: 0.5
  use_temp_c: 37
  activation_energy: 0.55 eV
  activation_energy_sd: 0.05 eV
  noise: {area_sd: 1%, measurement_sd: 0.2%, rate_sd: 8%}
limits: {max_temp_c: 60, deadline_weeks: 78, chambers: 3, channels: 96}
costs: {per_cell: 150, per_channel_week: 2, per_chamber_week: 40, per_checkup: 15, per_week: 100}
trials: 200
