"""Exact compression of differentially private mechanisms."""
