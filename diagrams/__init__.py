"""Decision diagrams over multi-valued variables. Knows nothing of MDPs."""
