"""What can be done with stored results afterwards: open, redraw and export them, and remake a sample."""
