"""What is asked after a solve: the ranges of an optimal basis, and a conflict among rows."""
