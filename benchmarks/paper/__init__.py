"""One module for each figure. Its ``draw(quick)`` returns the figure and the rows of a table."""
