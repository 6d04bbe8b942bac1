"""The public functions, which take markets and offers in any form."""
