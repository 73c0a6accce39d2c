"""The statistics service: sample sizes, test design, simulation and hypothesis tests."""
