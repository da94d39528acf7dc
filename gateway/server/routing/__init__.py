"""A route at work: from its keys to each frame's intake, answer and delivery."""
