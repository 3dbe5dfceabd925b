"""Pickles of a `Series` may name this module."""

from ..bchd.series import Series

__all__ = ["Series"]
