"""Who may take what. `rules` says it once, for the planner, the solver and the engine alike."""
