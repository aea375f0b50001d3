"""What goes into a solver and what comes out."""
