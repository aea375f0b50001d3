"""All of `MinPMEPR`: `solve` deals the work, a strategy plans descents, and each descends on an objective."""
