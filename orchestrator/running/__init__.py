"""A sweep's runs, and the process that they are started from."""
