"""A small isothermal shearing-box code, and the first user of numbapoisson's public interface."""
