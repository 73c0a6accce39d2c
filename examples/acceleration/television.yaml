# A television in an average room, in heavy use (PROMPT D3.4, 3.1.3 and Table 10).
life_years: 10
constants: prompt
phases:
  - {name: watching, hours_per_day: 6, temperature_c: 23, humidity_percent: 55, self_heating_k: 30}
  - {name: stand-by, temperature_c: 23, humidity_percent: 55}
cycles:
  - {name: switching on, per_day: 3, swing_k: 30}
  - {name: day and night, per_day: 1, swing_k: 10, separate: true}
# These are the defaults.
activation_energy: 0.7 eV
humidity_exponent: 2.7
coffin_manson_c: 0.4
tests:
  storage_temperature_c: 85
  cycle_low_c: -20
  cycle_high_c: 85
  dwell_minutes: 15
  damp_heat_temperature_c: 85
  damp_heat_humidity_percent: 85
