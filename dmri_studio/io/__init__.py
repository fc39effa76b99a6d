"""Reading and writing files, one module per format. Frames are converted here, once."""
