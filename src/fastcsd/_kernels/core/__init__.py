"""What every kernel speaks: the matrix view, the team and the options."""
