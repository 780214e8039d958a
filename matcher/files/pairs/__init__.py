"""Tables with a row for each pair of a worker and a task: bids, scores, conflicts, eligibility."""
