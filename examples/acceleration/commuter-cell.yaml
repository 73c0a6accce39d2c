# A 2.1 Ah NMC cell on an invented commute, aged by published coefficients.
coefficient_set: schmalstieg-2014
duration: {years: 5}
steps: 5
eol_fade: 20%
phases:
  - {name: driving and charging, hours_per_day: 3, temperature_c: 32, voltage_v: 3.8, charge_ah_per_day: 0.6, dod: 0.3}
  - {name: parked in the sun, hours_per_day: 8, temperature_c: 35, voltage_v: 3.75}
  - {name: parked overnight, temperature_c: 18, voltage_v: 3.95}
