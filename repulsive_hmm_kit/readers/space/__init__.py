"""From coordinates to steps and turning angles."""
