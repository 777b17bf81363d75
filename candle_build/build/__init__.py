"""What build systems need: compiler commands, images, and the SCons tool."""
