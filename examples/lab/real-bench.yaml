# perdure lab add-bench: two channels of a Maccor tester in a chamber with a Watlow F4T. Put in your own addresses.
bench_id: room-2
bench:
  instruments:
    - {id: tester, driver: maccor, address: "maccor.example:57570"}
    - {id: oven, driver: watlow-f4t, address: "oven.example:502"}
  chambers:
    - {id: oven, instrument: oven, min_temperature_c: -20, max_temperature_c: 85, calibration_due_time: 2030-01-31}
  channels:
    - {id: m1, instrument: tester, number: 1, chamber: oven, max_voltage_v: 5, max_current_a: 5}
    - {id: m2, instrument: tester, number: 2, chamber: oven, max_voltage_v: 5, max_current_a: 5}
  webhooks:
    - {id: pager, url: "https://alerts.example/perdure", secret: change-me}
