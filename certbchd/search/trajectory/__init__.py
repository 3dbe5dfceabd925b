"""One solution in floats, for a look at the model. No proof uses it."""
