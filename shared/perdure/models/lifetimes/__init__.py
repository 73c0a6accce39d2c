"""Times to failure: log life is a sum of stress terms, plus sigma times a standard distribution."""
