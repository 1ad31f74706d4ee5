"""Letting results go to the clinic, holding them back, and taking them back."""
