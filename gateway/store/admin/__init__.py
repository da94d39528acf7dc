"""What people see of the store and do with it: status, searches, actions, accounts and alerts."""
