"""The time and memory of reading a panel and of fitting it once."""
