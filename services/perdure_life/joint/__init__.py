"""The joint estimator, from and to the contract."""
