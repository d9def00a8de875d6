"""Forecasts from past cut-offs, scored: windows → replay → scores → verdict."""
