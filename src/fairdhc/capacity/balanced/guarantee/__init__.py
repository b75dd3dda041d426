"""The proof that every point of a box is safe. docs/method.md gives the argument."""
