"""`AutoFAR`'s model: a season, a baseline, spike limits, members and their weights."""
