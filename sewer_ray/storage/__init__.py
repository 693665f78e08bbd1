"""Files and folders, local or behind a URI: atomic writes, format versions, run folders."""
