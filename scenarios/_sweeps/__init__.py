"""Designs that cross factors: their cells, and the tables that compare them."""
