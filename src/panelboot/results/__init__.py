"""What users get back: fits, tests, diagnoses and tables of them."""
