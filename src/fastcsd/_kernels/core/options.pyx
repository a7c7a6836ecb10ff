"""Gives Python the methods and the branches."""
