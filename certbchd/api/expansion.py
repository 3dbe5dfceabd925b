"""Pickles of a `Field` may name this module."""

from ..bchd.field import Field

__all__ = ["Field"]
