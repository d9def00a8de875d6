"""`farreg forecast`."""
