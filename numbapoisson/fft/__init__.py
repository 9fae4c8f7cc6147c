"""One-dimensional pyFFTW transforms that compiled code can execute. Internal."""
