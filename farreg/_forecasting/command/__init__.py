"""The `farreg` command: flags, printing and exit statuses."""
