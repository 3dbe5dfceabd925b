"""SBML models as problem files: the same equations exactly, or a refusal that names the element."""
