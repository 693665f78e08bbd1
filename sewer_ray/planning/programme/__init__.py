"""What a plan tells its owner: the work, the projects and the results."""
