"""One method on one block of test curves: what it is given, and how it is measured."""
