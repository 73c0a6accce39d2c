# perdure lab add-protocol: storage when full, with a capacity test at 25 °C every 30 days.
protocol_id: storage-when-full
protocol:
  method: {title: Storage when full}
  initial:
    - manual: {instruction: Inspect the cell for swelling.}
  reference_test:
    - chamber: {temperature_c: 25, soak_s: 3600}
    - {c_rate: 0.5, until: {voltage_above_v: 4.2}}
    - {voltage_v: 4.2, until: {c_rate_below: 0.05}}
    - {rest: {}, until: {duration_s: 1800}}
    - c_rate: -1
      until: {voltage_below_v: 3.0}
      measures: [{quantity: capacity_ah, kind: capacity}]
  preparation:
    - {c_rate: 0.5, until: {voltage_above_v: 4.2}}
    - {voltage_v: 4.2, until: {c_rate_below: 0.05}}
  schedule: {interval_days: 30, duration_days: 60}
  quantity: capacity_ah
