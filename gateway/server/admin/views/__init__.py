"""The console's pages, a module for each subject. Each also answers as JSON."""
