# perdure stats cold-start: invented lives at rest, and simulated cycling cells that cold starts age 35% faster.
eol_fade: 25%
comparisons:
  - label: Calendar 3
    cold_start: {life_years: 3.31, life_standard_error_years: 0.42}
    core: {life_years: 3.46, life_standard_error_years: 0.37}
  - label: Cycle 4
    cold_start: {file: simulated-cold-start.csv}
    core: {file: simulated-core-cycle.csv}
