"""`design`, its `Result`, and what that is worth: baselines, the scorecard, notes and amplifiers."""
