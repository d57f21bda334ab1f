"""The .ppr container, and tables and arrays in and out."""
