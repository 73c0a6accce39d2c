# A controller in an outdoor cabinet, from two weeks of logged climate. The log is simulated.
life_years: 15
log:
  name: cabinet
  data: outdoor-cabinet-simulated.csv
  self_heating_k: 8
  least_swing_k: 1
