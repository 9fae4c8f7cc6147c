"""Users' functions cached under release 0.1.0 import this module by name when they load."""
