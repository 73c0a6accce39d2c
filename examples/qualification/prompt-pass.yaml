# A cordless tool that passes every part of PROMPT deliverable 3.4. All values are invented.
title: Durability of the cordless drill EX-18
item: EX-18 with its 2 Ah battery (invented)
remark: An example with invented data. Nothing here was measured.
start_date: 2025-03-03
prompt:
  cell:
    samples: 3
    rated_capacity_ah: 2
    cycling:
      cycles: 25
      c_rate: 0.5
      temperature_c: 35
      cells:
        - {id: A1, initial_capacity_ah: 2.041, final_capacity_ah: 2.029, initial_resistance_mohm: 21.4, final_resistance_mohm: 21.5}
        - {id: A2, initial_capacity_ah: 2.036, final_capacity_ah: 2.022, initial_resistance_mohm: 21.8, final_resistance_mohm: 21.95}
        - {id: A3, initial_capacity_ah: 2.049, final_capacity_ah: 2.038, initial_resistance_mohm: 21.1, final_resistance_mohm: 21.2}
    storage:
      days: 20
      soc: 100%
      temperature_c: 50
      cells:
        - {id: B1, initial_capacity_ah: 2.044, final_capacity_ah: 2.016, initial_resistance_mohm: 21.5, final_resistance_mohm: 21.8}
        - {id: B2, initial_capacity_ah: 2.039, final_capacity_ah: 2.008, initial_resistance_mohm: 21.2, final_resistance_mohm: 21.55}
        - {id: B3, initial_capacity_ah: 2.046, final_capacity_ah: 2.020, initial_resistance_mohm: 21.6, final_resistance_mohm: 21.85}
  management:
    no_fast_charge: true
    no_charge_below_freezing: &shown {passed: true, reference: Review M-3}
    charge_current_limit: *shown
    charge_derating: *shown
    adaptive_end_voltage: *shown
    charge_cell_control: *shown
    charge_standard_system: *shown
    long_life_setting: *shown
    discharge_current_limit: *shown
    temperature_monitoring: *shown
    deep_discharge_protection: *shown
    data_logging: *shown
    aged_power_reduction: *shown
    cell_balancing: *shown
    discharge_standard_system: *shown
  cycle_test:
    life_years: 8
    cycles_per_year: 50
    limit_percent: 80
    measure: operations
    scenario: drilling 8 mm holes in pine
    products:
      - {id: Drill 1, readings: {0: 142, 100: 137, 200: 131, 300: 126, 400: 121}}
      - {id: Drill 2, readings: {0: 139, 100: 133, 200: 128, 300: 121, 400: 116}}
  storage_test:
    max_loss_percent: 10
    stored_days: 120
    temperature_c: 40
    humidity_percent: 50
    precharge_hours: 12
    recovery_hours: 12
    batteries:
      - {id: Pack 1, initial_capacity_ah: 2.02, stored_capacity_ah: 1.80, recovered_capacity_ah: 1.96}
      - {id: Pack 2, in_charger: true, initial_capacity_ah: 2.01, stored_capacity_ah: 1.76, recovered_capacity_ah: 1.93}
  electronics:
    samples: 5
    mission:
      life_years: 8
      phases:
        - {name: drilling, total_hours: 400, temperature_c: 23, humidity_percent: 55, self_heating_k: 45}
        - {name: in the workshop, temperature_c: 23, humidity_percent: 55}
      cycles:
        - {name: warming in use, total: 1200, swing_k: 45}
        - {name: day and night, per_day: 1, swing_k: 10}
    stages:
      - {kind: storage, hours: 550, temperature_c: 85, samples: 5, failures: 0, reference: Report E-1}
      - {kind: thermal_cycling, cycles: 160, temperature_c: 85, low_temperature_c: -20, samples: 5, failures: 0, reference: Report E-1}
      - {kind: damp_heat, hours: 200, temperature_c: 85, humidity_percent: 85, samples: 5, failures: 0, reference: Report E-1}
