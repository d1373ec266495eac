"""Results for people: tables, plots, HTML pages and CSV."""
