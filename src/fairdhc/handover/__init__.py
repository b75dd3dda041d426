"""Limits as they leave for other tools: tables, schedules, CSIP-AUS controls and GeoJSON.

`limits` selects from a cube. Each format is a function from that selection to pieces of bytes.
"""
