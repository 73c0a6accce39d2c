# An implant's cell that passes all three tests of T/CAMDI 152-2025. All values are invented.
title: Life of the implant cell EX-300
item: EX-300, batch 1 (invented)
manufacturer: Example manufacturer
laboratory: Example laboratory
remark: An example with invented data. Nothing here was measured.
start_date: 2022-01-03
camdi:
  cell:
    rated_capacity_mah: 300
    charge_voltage_v: 4.1
    end_of_discharge_voltage_v: 2.7
    charge_current_ma: 150
    discharge_current_ma: 150
    max_storage_temperature_c: 60
    self_discharge_percent_per_year: 10
  device: {typical_currents_ma: [0.002, 1.5], charge_current_ma: 150, frequent_charging: true}
  max_loss_mah: 60
  accuracy: {voltage_percent: 0.1, current_percent: 0.1, temperature_k: 0.5, time_percent: 0.01, capacity_percent: 0.2}
  capacity_method:
    temperature_c: 37
    humidity_percent: 45
    pressure_kpa: 101
    rest_before_charge_hours: 3
    charge_end_c_rate: 0.02
    rest_before_discharge_minutes: 30
    discharges: 3
  storage:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    life_years: 10
    temperature_c: 37
    pilot:
      measurements: {file: invented-camdi-pilot.csv}
    evidence:
      capacities: {file: invented-camdi-storage.csv}
      temperature_c: 55.3
      soc: 100%
      inspection_record: Log S-1
  rate_cycle:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    life_years: 10
    pilot:
      groups:
        - {discharge_current_ma: 6, cells: 5, coefficient_mah: 0.189, exponent: 0.5, r_squared: 0.994, duration_hours: 8000}
        - {discharge_current_ma: 30, cells: 5, coefficient_mah: 0.249, exponent: 0.51, r_squared: 0.991, duration_hours: 8000}
        - {discharge_current_ma: 60, cells: 5, coefficient_mah: 0.352, exponent: 0.49, r_squared: 0.996, duration_hours: 8000}
    evidence:
      capacities: {file: invented-camdi-rate-cycle.csv}
      temperature_c: 37.2
      discharge_current_ma: 60.1
      charge_current_ma: 150
      lower_voltage_v: 2.7
      upper_voltage_v: 4.1
      inspection_record: Log R-1
  high_voltage:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    cycles: 1000
    lower_voltage_v: 3.9
    depth_percent: 15
    evidence:
      capacities: {file: invented-camdi-high-voltage.csv}
      temperature_c: 36.8
      discharge_current_ma: 1.5
      charge_current_ma: 150
      lower_voltage_v: 3.9
      upper_voltage_v: 4.1
      inspection_record: Log H-1
