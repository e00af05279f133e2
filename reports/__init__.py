"""Results for people: terminal tables, charts, HTML pages and workbooks."""
