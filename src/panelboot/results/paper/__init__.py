"""What tables and figures of models share: their rows, labels and notes."""
