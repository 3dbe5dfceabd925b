"""Problems and expressions as other tools write them: TOML, Python values, SymPy and LaTeX."""
