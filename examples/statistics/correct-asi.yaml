# perdure stats correct-asi: invented readings. A and B were also read hot; C takes their mean coefficient.
readings:
  - {cell: A, asi: 30.4, temp_c: 29.5}
  - {cell: A, asi: 19.2, temp_c: 55.1}
  - {cell: B, asi: 29.7, temp_c: 30.6}
  - {cell: B, asi: 19.3, temp_c: 54.7}
  - {cell: C, asi: 29.6, temp_c: 31.0}
