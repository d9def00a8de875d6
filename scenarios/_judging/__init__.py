"""Verdicts on anyone's forecasts: table → columns → losses → report."""
