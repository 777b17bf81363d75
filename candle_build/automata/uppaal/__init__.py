"""UPPAAL's XML and query formats, written and read."""
