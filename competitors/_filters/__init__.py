"""farreg's own estimators, and its filters one by one."""
