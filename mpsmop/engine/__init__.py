"""What the solvers share: a portfolio as arrays, the compiled rules, and the run."""
