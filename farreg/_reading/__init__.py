"""Turn a user's file or table into curves: file → table → readings → curves, with a folder for each arrow."""
