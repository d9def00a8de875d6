"""The paper's method: the estimators, their error, their bands and the tests."""
