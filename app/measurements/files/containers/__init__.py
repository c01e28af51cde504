"""From a file's bytes to its tables: archives, encodings and workbooks."""
