"""A problem in several inputs, laid out for solvers and checked as a whole."""
