"""The paper's three solvers, in double precision, on bare symbols."""
