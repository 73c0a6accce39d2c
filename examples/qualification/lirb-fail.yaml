# A beacon that fails C/S IP (LIRB): it wakes too seldom, its storage test is too short, and the test facility finds
# more loss than was declared. All values are invented.
title: Rechargeable battery of the beacon EX-406
item: EX-406 (invented)
manufacturer: Example manufacturer
laboratory: Example test facility
remark: An example with invented data. Nothing here was measured.
start_date: 2024-01-08
lirb:
  battery:
    nominal_capacity_mah: 2000
    required_capacity_mah: 1250
    battery_storage_years: 0.5
    beacon_storage_years: 1.5
    manufacture_date: 2026-03-31
    marked_replacement_date: 2033-03-31
  tbrc_days: 180
  wake_up_days: 60
  wclt_days: 365
  replacement_period_years: 5
  operating_life_hours: 24
  drains:
    standby_current_ma: 0.01
    self_tests: 60
    self_test_current_ma: 120
    self_test_s: 10
    gnss_self_tests: 12
    gnss_self_test_current_ma: 60
    gnss_self_test_s: 90
  declared_losses:
    storage_percent: 4
    replacement_period_percent: 8
    reversible_tbrc_percent: 3
    irreversible_tbrc_percent: 0.5
  charger:
    charge_current_ma: 400
    charge_voltage_v: 4.2
    voltage_tolerance_v: 0.04
    end_current_ma: 20
    log: invented-lirb-charge.csv
    sense_resistor_accuracy_percent: 0.5
    indication: {passed: true, reference: "Report T-7, section 4"}
  activation_energy_test: {file: invented-lirb-energy.csv}
  tbrc_test:
    days: 180
    temperature_c: 20
    discharge_resistor_ohm: 10.5
    resistor_accuracy_percent: 0.1
    batteries:
      - {id: B01, c0_mah: 2041, c1_mah: 1988, c2_mah: 2035, voltage_v: 4.15}
      - {id: B02, c0_mah: 2035, c1_mah: 1979, c2_mah: 2028, voltage_v: 4.14}
      - {id: B03, c0_mah: 2048, c1_mah: 1997, c2_mah: 2042, voltage_v: 4.15}
      - {id: B04, c0_mah: 2030, c1_mah: 1974, c2_mah: 2025, voltage_v: 4.14}
      - {id: B05, c0_mah: 2044, c1_mah: 1991, c2_mah: 2037, voltage_v: 4.15}
      - {id: B06, c0_mah: 2038, c1_mah: 1982, c2_mah: 2032, voltage_v: 4.14}
      - {id: B07, c0_mah: 2051, c1_mah: 1998, c2_mah: 2046, voltage_v: 4.15}
      - {id: B08, c0_mah: 2033, c1_mah: 1982, c2_mah: 2026, voltage_v: 4.16}
      - {id: B09, c0_mah: 2040, c1_mah: 1982, c2_mah: 2034, voltage_v: 4.14}
      - {id: B10, c0_mah: 2046, c1_mah: 1993, c2_mah: 2040, voltage_v: 4.15}
  storage_test:
    temperature_c: 55
    days: 120
    new_capacities_mah: [2042, 2036, 2047, 2031, 2044]
    aged_capacities_mah: [1979, 1971, 1984, 1976, 1969]
  standby_test:
    temperature_c: 55
    days: 300
    new_capacities_mah: [2039, 2045, 2034, 2050, 2037]
    aged_capacities_mah: [1889, 1896, 1881, 1893, 1885]
    partial_cycles: 10
  verification_test:
    days: 181
    temperature_c: 20
    discharge_resistor_ohm: 10.5
    resistor_accuracy_percent: 0.1
    batteries:
      - {id: V1, c0_mah: 2043, c1_mah: 1987, c2_mah: 2036}
      - {id: V2, c0_mah: 2036, c1_mah: 1951, c2_mah: 2030}
      - {id: V3, c0_mah: 2049, c1_mah: 1996, c2_mah: 2042}
      - {id: V4, c0_mah: 2032, c1_mah: 1977, c2_mah: 2027}
      - {id: V5, c0_mah: 2041, c1_mah: 1986, c2_mah: 2033}
  wclt_test: {temperature_c: 30, days: 210, ambient_rest_hours: 3, cold_soak_hours: 2.5, operating_hours: [31.5, 30.2]}
  lifetime_test: {pre_test_discharge_mah: 650, operating_hours: 25.8}
  charge_indication: {passed: true, reference: "Report T-7, section 2"}
  self_test_status: {passed: true, reference: "Report T-7, section 3"}
  application:
    chemistry: Lithium cobalt oxide and graphite
    cell_model: EX-18650, 18 × 65 mm, 1 cell
    cell_manufacturer: Example cell maker
    pack: Example pack maker, P-100
    charge_indication: "Visual (LED): not in normal mode, charge ongoing, charge complete"
    oscillator_type: TCXO
    self_test_after_charge: true
    contact: The approvals engineer
  documents:
    data_sheet: D-1
    pack_diagram: D-2
    charger_description: D-3
    manual_wclt: User manual, page 12
    manual_charge_indication: User manual, page 9
    labels: D-4
    charger_compliance: D-5
