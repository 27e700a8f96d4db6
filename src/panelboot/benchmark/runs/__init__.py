"""The time of whole runs and of their serial steps."""
