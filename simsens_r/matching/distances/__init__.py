"""The distances between treated rows and controls."""
