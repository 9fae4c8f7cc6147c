"""The numbers that stand for axes, fields and directions."""

X, Y, Z = range(3)
POTENTIAL, FORCE_X, FORCE_Y, FORCE_Z = range(4)
UP, DOWN = range(2)  # along z: what comes from below, and from above
