"""A matching that meets a tolerance on the standardised differences. The method is our own."""
