"""XML in any dialect as Messages."""
