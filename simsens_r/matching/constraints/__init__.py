"""What a design forbids or asks for, and whether it can be met."""
