"""Particles on a mesh: their passes and schedules. Internal."""
