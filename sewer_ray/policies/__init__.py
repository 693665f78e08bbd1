"""Rules, neural nets and tables behind one `act`, and the file that stores any of them."""
