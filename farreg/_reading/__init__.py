"""Turn a user's file or pandas object into curves: source → table → readings → grid → `CurveSeries`."""
