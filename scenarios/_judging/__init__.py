"""Verdicts on anyone's forecasts: table → layout → roles → paired rows → losses → report."""
