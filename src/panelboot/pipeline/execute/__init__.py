"""Run a round of the workflow: its controller, its ranks, and what they tell each other."""
