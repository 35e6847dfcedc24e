"""Models, policies and diagnostics as people read them."""
