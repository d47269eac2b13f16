"""The basis: Surin's reduction, the kernel's LU, both solves and the update."""
