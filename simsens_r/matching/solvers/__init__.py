"""The engines that find the sets."""
