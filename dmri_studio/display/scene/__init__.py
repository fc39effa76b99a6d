"""The 3D view. VTK draws in a process of its own, so that no OpenGL fault can end the program."""
