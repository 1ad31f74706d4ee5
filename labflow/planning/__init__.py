"""Efficiency, accuracy and plots for planning a pooling programme. It uses numpy and knows no database."""
