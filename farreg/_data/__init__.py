"""Curves with their labels, the model of time, and the reader of users' files."""
