"""The compiled engine: an interior-point method whose linear algebra follows the tree."""
