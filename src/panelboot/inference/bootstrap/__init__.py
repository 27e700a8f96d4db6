"""The schemes, the errors that they draw, and the running of draws."""
