"""Result tables, the output folder and the HTML report."""
