"""The gateway's other processes: one that commits to the store, and workers for large frames."""
