"""The check of a balanced feeder, in power-grid-model."""
