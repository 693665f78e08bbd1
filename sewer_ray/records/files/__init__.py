"""Step one: from files, folders and zips to sheets of text, and from tables back to files."""
