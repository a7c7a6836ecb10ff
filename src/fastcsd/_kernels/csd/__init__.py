"""The CS decomposition: partitions, routes and the normal form."""
