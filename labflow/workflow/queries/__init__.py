"""Lists and figures. Nothing here changes the lab."""
