"""The LPs, prices, forecasts and the offline solver: the only importer of CVXPY."""
