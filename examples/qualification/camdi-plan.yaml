# The worked example of T/CAMDI 152-2025, Annex B, as a plan:  perdure qualify --plan camdi-plan.yaml
# The annex gives no self-discharge, idle current or storage limit; those three are invented.
title: "Cell YL-1: the tests of Annex B"
item: YL-1, 300 mAh, lithium cobalt oxide and graphite
start_date: 2027-01-04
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
  storage:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    life_years: 10
    temperature_c: 37
    pilot:
      groups:  # Table B.2
        - {temperature_c: 25, cells: 5, coefficient_mah: 0.021, exponent: 0.658, r_squared: 0.98477, duration_hours: 5000}
        - {temperature_c: 37, cells: 5, coefficient_mah: 0.215, exponent: 0.486, r_squared: 0.99274, duration_hours: 5000}
        - {temperature_c: 55, cells: 5, coefficient_mah: 0.494, exponent: 0.491, r_squared: 0.99169, duration_hours: 5000}
  rate_cycle:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    life_years: 10
    pilot:
      groups:  # Table B.4
        - {discharge_current_ma: 6, cells: 5, coefficient_mah: 0.113, exponent: 0.626, r_squared: 0.99398}
        - {discharge_current_ma: 30, cells: 5, coefficient_mah: 0.162, exponent: 0.609, r_squared: 0.99363}
        - {discharge_current_ma: 60, cells: 5, coefficient_mah: 0.126, exponent: 0.654, r_squared: 0.99589}
  high_voltage:
    target: {confidence: 90%, reliability: 90%, allowed_failures: 0}
    cycles: 1000
    lower_voltage_v: 3.9
    depth_percent: 15  # invented too: the annex gives only the voltages
