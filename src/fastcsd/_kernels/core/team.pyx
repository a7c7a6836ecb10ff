"""Gives Python the reasons for which a kernel fails."""
