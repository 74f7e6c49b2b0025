"""One exact method a file. Internal."""
