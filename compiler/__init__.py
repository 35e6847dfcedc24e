"""Syntax trees to a Model: check, ground, group, order, encode."""
