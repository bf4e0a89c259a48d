"""What users ask about nodes: who matters, and what their attributes have to do with the map."""
