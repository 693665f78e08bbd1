"""Rules, networks and tables behind one `act`, and the file that stores any of them."""
