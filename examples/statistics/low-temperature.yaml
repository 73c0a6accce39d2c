# perdure stats low-temperature: invented rates of ASI growth. Tables of check-ups may stand in their place.
at_limit: {rates_per_year: {values: [0.62, 0.48, 0.71, 0.55, 0.39, 0.66, 0.58, 0.51]}}
control: {rates_per_year: {values: [0.31, 0.44, 0.22, 0.38, 0.47, 0.29, 0.35, 0.41]}}
