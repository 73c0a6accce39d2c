# perdure lab create: two cells at each of two temperatures.
campaign_id: first
campaign:
  bench: simulated
  groups:
    - {id: warm, cells: [c01, c02], temperature_c: 45, protocol_name: storage-when-full}
    - {id: hot, cells: [c03, c04], temperature_c: 55, protocol_name: storage-when-full}
