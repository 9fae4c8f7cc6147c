"""A reader for each snapshot format, and the writer of results. Internal."""
