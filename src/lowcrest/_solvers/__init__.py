"""The solvers, a file each, and `design`, which runs them."""
