"""What all subjects share: markup for text, and colours, markers and axes for figures."""
