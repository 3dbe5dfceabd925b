"""Searches for all solutions of a system of equations."""
