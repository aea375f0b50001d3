"""The three solvers of Huang and Zhao's paper: TR-CVE and its two convex baselines."""
