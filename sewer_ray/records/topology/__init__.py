"""How pipes join: `graph` works on numbered nodes, and `reading` gets them from ids or lines."""
