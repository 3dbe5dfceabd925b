"""The search for attraction."""
