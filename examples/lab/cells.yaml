# perdure lab add-cells: 32 invented cells, with the open-circuit voltages of the simulator.
cell_ids: [
  c01, c02, c03, c04, c05, c06, c07, c08, c09, c10, c11, c12, c13, c14, c15, c16,
  c17, c18, c19, c20, c21, c22, c23, c24, c25, c26, c27, c28, c29, c30, c31, c32,
]
cell:
  description: Simulated 2 Ah cell
  ratings:
    capacity_ah: 2
    charge_voltage_v: 4.2
    cutoff_voltage_v: 3.0
    ocv_curve:
      - {soc: 0.1, voltage_v: 3.4150}
      - {soc: 0.2, voltage_v: 3.5027}
      - {soc: 0.4, voltage_v: 3.6404}
      - {soc: 0.5, voltage_v: 3.7176}
      - {soc: 0.6, voltage_v: 3.8012}
      - {soc: 0.8, voltage_v: 3.9877}
      - {soc: 1.0, voltage_v: 4.2000}
  limits:
    min_voltage_v: 2.7
    max_voltage_v: 4.25
    max_charge_current_a: 8
    max_discharge_current_a: 12
    min_temperature_c: -35
    max_temperature_c: 70
    min_charge_temperature_c: 0
