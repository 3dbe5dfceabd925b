"""Searches for claims that hold point by point on a region."""
