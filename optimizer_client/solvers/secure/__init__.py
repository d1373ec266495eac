"""Contingencies in the nonlinear program, which holds the base case alone."""
