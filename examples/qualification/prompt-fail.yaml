# A vacuum cleaner whose battery fades too far in one unit and breaks down in the other. All values are invented.
title: Durability of the cordless vacuum cleaner EX-V
item: EX-V (invented)
remark: An example with invented data. Nothing here was measured.
prompt:
  cycle_test:
    life_years: 8
    cycles_per_year: 100
    test_cycles: 400  # the minimum criterion: half of the lifetime's cycles
    limit_percent: 75
    measure: run_time
    scenario: running at the highest power
    products:
      - {id: Cleaner 1, readings: {0: 18.5, 100: 17.2, 200: 16.0, 300: 14.7, 400: 13.1}}
      - {id: Cleaner 2, readings: {0: 18.2, 100: 16.8, 200: 15.1}, breakdown_cycle: 268, breakdown: The battery no longer charges.}
