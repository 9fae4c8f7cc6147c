"""Redraw the figures of Rendon Restrepo & Gressel from this code, and check their claims."""
