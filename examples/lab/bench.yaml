# perdure lab add-bench: four simulated chambers with eight channels each, on a clock that runs as fast as it can.
bench_id: simulated
bench:
  simulation:
    chambers: 4
    channels_per_chamber: 8
    seed: 1
    # The hidden truth. All of it is invented.
    cell: {calendar_fade: 2%, time_exponent: 0.75, activation_energy_ev: 0.5, cycle_fade: 0, rate_spread: 5%}
