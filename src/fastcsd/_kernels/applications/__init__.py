"""What is built on the decompositions."""
