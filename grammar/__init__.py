"""Text to syntax trees with source spans, and the diagnostics that point into them."""
