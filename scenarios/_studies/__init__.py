"""Scenarios with a protocol of their own, which are not ranked with the rest."""
