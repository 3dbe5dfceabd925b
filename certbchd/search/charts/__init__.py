"""Charts: where in its ranges a claim holds."""
