"""One module for each public function, with its typed result. A workflow only orders steps."""
