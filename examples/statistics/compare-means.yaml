# perdure stats compare-means: invented values. A group is its values, or their summary.
first: {values: [34.1, 34.9, 35.3, 34.6, 35.0]}
second: {mean: 34.0, standard_deviation: 0.45, count: 8}
alternative: greater
