"""The optimal power flow as a nonlinear program, and its solvers."""
