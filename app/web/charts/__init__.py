"""Charts, described once and drawn twice: live in the dashboard, as SVG in the report."""
