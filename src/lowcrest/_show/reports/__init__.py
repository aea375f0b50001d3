"""Pages and tables of data for people to keep."""
