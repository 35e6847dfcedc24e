"""A Model to a Solution. Knows no syntax."""
