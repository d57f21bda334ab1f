"""The ratio kernels, one file for each mechanism. `kernels.interface` has their contract."""
