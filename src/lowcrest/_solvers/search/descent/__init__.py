"""The one optimiser: projected L-BFGS on an objective that is a list of steps."""
