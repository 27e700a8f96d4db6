"""From a formula to a Design, and from a hypothesis to linear restrictions."""
