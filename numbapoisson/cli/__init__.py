"""The `numbapoisson` command. Its interface is the command line, not these modules."""
