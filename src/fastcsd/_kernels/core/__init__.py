"""What every kernel speaks: the matrix view, the team, the options and the array types."""
