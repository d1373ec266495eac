"""Populations and single candidates, solved by the kernel and made into answers."""
