"""Grids of instances and algorithms: reading, running and comparing them."""
