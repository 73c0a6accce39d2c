# An implant's cell that fails the storage test of T/CAMDI 152-2025. All values are invented.
title: Life of the implant cell EX-300
item: EX-300, batch 2 (invented)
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
  device: {typical_currents_ma: [0.002]}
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
      capacities: {file: invented-camdi-storage-worn.csv}
      temperature_c: 55.3
      soc: 100%
      inspection_record: Log S-2
      failures:
        - {cell: S07, mode: swelling, hours: 15120}
