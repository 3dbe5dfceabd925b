"""From a problem's tables to an exact model and claims, with each domain condition as typed."""
