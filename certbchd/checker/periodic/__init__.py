"""Rules about the period map and its fixed points."""
