# perdure stats path-independence: simulated cells whose history does not matter.
core_calendar: {file: simulated-core-calendar.csv}
core_cycle: {file: simulated-core-cycle.csv}
cycle_then_calendar: {file: simulated-cycle-then-rest.csv}
calendar_then_cycle: {file: simulated-rest-then-cycle.csv}
switchover_value: 34.7
