"""Work that runs many designs: comparisons, searches and Monte Carlo."""
