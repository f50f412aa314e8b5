"""The tasks: each one sets the loop up and runs it."""
