"""Plain functions on arrays: synthesis, measures, codes and filters."""
