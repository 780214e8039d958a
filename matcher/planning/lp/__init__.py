"""The linear programs and their solvers: the only importer of CVXPY."""
