"""The small part of MATLAB that case files use, worked out from their text. Nothing in a file is run."""
