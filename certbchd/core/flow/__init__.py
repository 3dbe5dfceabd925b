"""Validated solutions of the model."""
