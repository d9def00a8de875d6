"""Bands for the next curve, for its conditional mean and for the kernels."""
