"""Factorisations of sequences of networks."""
