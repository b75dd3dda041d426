"""Unbalanced feeders, conductor by conductor, and their exact power flow."""
