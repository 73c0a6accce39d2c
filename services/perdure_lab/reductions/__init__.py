"""From a cell's samples to capacities, resistances and the like: pure functions, alike for imported and live data."""
