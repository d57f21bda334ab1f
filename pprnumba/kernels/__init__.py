"""Compiled code. Kernels trust their arguments: every check lives in the Python layer."""
