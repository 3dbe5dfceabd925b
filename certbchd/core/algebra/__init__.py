"""Expressions, their derivatives, their multiplied-out forms, and their straight-line programs."""
