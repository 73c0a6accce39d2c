# perdure stats compare-pulse-tests: invented values, of which HPPC reads a little higher in every cell.
comparisons:
  - label: 30 °C, SOC max
    mppc_asi: [29.6, 30.4, 29.9, 30.8, 29.3, 30.1, 30.5, 29.7]
    hppc_asi: [29.8, 30.5, 30.2, 30.9, 29.5, 30.4, 30.6, 29.9]
