"""What a cell does with each sample: estimate, test a hypothesis, run a diagnostic, or make bootstrap draws."""
