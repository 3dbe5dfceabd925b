"""The rule for attraction, with one file for each route."""
