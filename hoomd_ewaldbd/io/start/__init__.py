"""The parts of `..start_file`: a reader for each format, and what is made of what they read."""
