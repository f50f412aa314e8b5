"""The one loop: ask and tell, the history and its storage, and the runner that evaluates points."""
