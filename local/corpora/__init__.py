"""The built-in corpora: where each comes from, and how it becomes data dirs."""
