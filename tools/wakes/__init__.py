"""Self-gravity wakes in a cold ring of particles, on the public interface alone."""
