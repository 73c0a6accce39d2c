# A washing machine's control unit in a humid cellar (PROMPT D3.4, 3.1.2 and Table 9).
life_years: 10
constants: prompt
phases:
  # Without hours, a phase takes the rest of the time: here all of it.
  - {name: cellar, temperature_c: 18, humidity_percent: 85}
  # 1,840 washes of 1.5 h. The report leaves them out of its table; the humidity during a wash is unknown.
  - {name: running, total_hours: 2760, temperature_c: 85, separate: true}
cycles:
  - {name: washes, total: 1840, swing_k: 67}
  - {name: day and night, per_day: 1, swing_k: 10, separate: true}
