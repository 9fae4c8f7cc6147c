"""The three passes of a solve, and the one-process pipeline that runs them. Internal."""
