"""An empirical audit of the message guarantee."""
