"""Zolo-pd and QDWH."""
