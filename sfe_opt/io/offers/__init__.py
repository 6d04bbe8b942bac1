"""Files of offers: JSON, or a table of points, of blocks as operators publish them, or of a mixture's sets."""
