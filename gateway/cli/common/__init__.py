"""What the commands share: their files, options and ways of printing."""
