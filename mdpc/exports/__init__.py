"""Models and policies in the formats of other tools."""
